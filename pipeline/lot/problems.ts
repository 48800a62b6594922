/** Gathers what is wrong with a list, so that it can be put right in one go. */
import { FlashkilnError, type ListError } from '../../errors.js';
import type { FindingName } from '../job/findings/table.js';
import type { Job } from '../job/job.js';

/** In the message. The error's `errors` has the others too. */
const MOST_SHOWN = 20;
/** A list with more is not read to its end. */
const MOST_KEPT = 1000;

/** A row of the list, or a unit that has none. */
export interface Where {
  readonly place: string;
  readonly line?: number | undefined;
}

export class Problems {
  private readonly found: ListError[] = [];
  private fault: FlashkilnError['finding'];

  constructor(private readonly file: string | undefined) {}

  /** `column` is as the header spells it. */
  add({ place, line }: Where, column: string | undefined, message: string): void {
    const error = {
      file: this.file ?? null,
      line: line ?? null,
      column: column ?? null,
      message: message.startsWith(`${place}:`) ? message : `${place}: ${message}`,
    };
    if (this.found.push(error) > MOST_KEPT) this.throwAny();
  }

  /** Takes an error about the input. Any other is thrown on, and so is a fault, as one `--allow` lifts it for all rows. */
  take(where: Where, column: string | undefined, error: unknown): void {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    if (!error.finding) return this.add(where, column, error.message);
    this.throwAny();
    throw error;
  }

  /** A fault that several rows may have, each for a reason of its own. */
  report(job: Job, name: FindingName, where: Where, column: string | undefined, message: string): void {
    try {
      job.report(name, where.place, message);
    } catch (error) {
      this.fault ??= (error as FlashkilnError).finding;
      this.add(where, column, message);
    }
  }

  throwAny(): void {
    const { found, fault } = this;
    if (found.length === 0) return;
    const errors = found.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0)).slice(0, MOST_KEPT);
    const more = found.length > MOST_KEPT ? 'and more.' : `and ${found.length - MOST_SHOWN} more, which --json lists.`;
    const lines = [
      ...errors.slice(0, MOST_SHOWN).map(({ message }) => message),
      ...(found.length > MOST_SHOWN ? [more] : []),
      `No image was written.${fault ? ` If the repeated values are meant, give --allow ${fault.name}` : ''}`,
    ];
    throw new FlashkilnError('input', lines.join('\n'), { errors, finding: fault });
  }
}
