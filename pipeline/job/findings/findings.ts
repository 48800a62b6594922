/** What one job has noticed. */
import { choose } from '../../../choices.js';
import { FlashkilnError } from '../../../errors.js';
import type { Level } from './row.js';
import { type FindingName, FINDINGS } from './table.js';

export interface Finding {
  /** As `flashkiln list checks` has it. */
  readonly name: string;
  /** A fault that was allowed is a note. One that a check has found in an existing image is a loss. */
  readonly level: Level;
  /** A file, with a line or an entity if it has one. Undefined where it is about the options. */
  readonly place: string | undefined;
  readonly message: string;
}

/** What a function that knows no job and no place gives, for its caller to report. */
export interface Noticed {
  readonly name: FindingName;
  readonly message: string;
}

/** Of one name. A worn chip may have thousands, which must not bury the others. */
const MOST_ALIKE = 200;

export const sentenceOf = ({ place, message }: Finding): string => (place ? `${place}: ${message}` : message);

export class Findings {
  private readonly allowed = new Set<string>();
  /** Findings that cannot be about this job's output. */
  readonly waived = new Set<FindingName>();
  private found = new Map<string, Finding>();
  private counts = new Map<string, number>();
  private isTrial = false;

  get all(): Finding[] {
    return [...this.found.values()];
  }

  allow(names: readonly string[]): void {
    const faults = Object.entries(FINDINGS).flatMap(([name, { level }]) => (level === 'fault' ? name : []));
    for (const name of names.flatMap((list) => list.split(/[\s,]+/)).filter(Boolean))
      this.allowed.add(choose('fault', name, faults));
  }

  private add(finding: Finding): void {
    const [{ name }, key] = [finding, `${finding.name} ${sentenceOf(finding)}`];
    if (this.found.has(key)) return;
    const count = (this.counts.get(name) ?? 0) + 1;
    this.counts.set(name, count);
    if (count <= MOST_ALIKE) this.found.set(key, finding);
    else
      this.found.set(name, {
        ...finding,
        place: undefined,
        message: `and ${count - MOST_ALIKE} more of the kind ${name}.`,
      });
  }

  /** Throws for a fault, unless the user has allowed it. */
  report(name: FindingName, place: string | undefined, message: string): void {
    if (this.waived.has(name)) return;
    const { level } = FINDINGS[name];
    const finding = { name, level: this.allowed.has(name) ? 'note' : level, place, message };
    if (finding.level !== 'fault' || this.isTrial) return this.add(finding);
    throw new FlashkilnError('input', `${sentenceOf(finding)} If that is meant, give --allow ${name}`, { finding });
  }

  /** For a job that checks what exists, and so has nothing to refuse: a fault fails the check. */
  checked(name: FindingName, place: string | undefined, message: string): void {
    const isSound = this.allowed.has(name) || FINDINGS[name].level === 'note';
    this.add({ name, level: isSound ? 'note' : 'loss', place, message });
  }

  /** For work that is not the user's own, such as a script with parts left out. Its findings are given back, and no fault stops it. */
  async trial<T>(work: () => Promise<T>): Promise<{ result: T; findings: Finding[] }> {
    const { found, counts, isTrial } = this;
    Object.assign(this, { found: new Map(), counts: new Map(), isTrial: true });
    try {
      return { result: await work(), findings: this.all };
    } finally {
      Object.assign(this, { found, counts, isTrial });
    }
  }

  /** Gives the function that forgets all that is found from now on. */
  mark(): () => void {
    const [found, counts] = [new Map(this.found), new Map(this.counts)];
    return () => void Object.assign(this, { found, counts });
  }
}
