/** Says why a boot did not reach the OS, and what to change. The loader's run decides; the tables only explain it. */
import type { Image } from '../../media/image/image.js';
import { hex } from '../../quantities.js';
import type { BootChain, Stages } from '../vendors/loader-family.js';
import type { Verdict } from './judge-jump.js';

export type BootOutcome = 'os' | 'erases' | 'no-loader' | 'menu' | 'halt' | 'crash' | 'unsupported' | 'limit';

export interface End {
  readonly outcome: BootOutcome;
  readonly reason: string;
  /** Which loader was running, from 1, and where. */
  readonly stage: number;
  readonly address: number;
}

const SEE_CONSOLE = "The console's last lines may say why.";
const CANNOT_TELL = 'This says nothing about the image. flashkiln verify --boot reads its tables without running code.';

const USUAL_ADVICE: Readonly<Record<Exclude<BootOutcome, 'os' | 'no-loader'>, string>> = {
  erases: 'To see the layout that these loaders want, run boot with --save, and then init --from on the saved image.',
  menu: `${SEE_CONSOLE} --keys types into the menu.`,
  halt: SEE_CONSOLE,
  crash: 'Check that the loaders are whole, and are the ones for this board and for NAND.',
  unsupported: CANNOT_TELL,
  limit: 'If the loader only needs longer, raise --max-instructions.',
};

export const unsupported = (cause: string, advice = CANNOT_TELL): Verdict => ({ ok: false, cause, advice });

export function describeEnd({ outcome, reason, stage, address }: End): string {
  if (outcome === 'no-loader') return `the boot ROM finds no loader. ${reason}.`;
  return `${['the first', 'the second', 'the third'][stage - 1] ?? 'a later'} loader, at ${hex(address, 8)}, ${reason}.`;
}

function fromTables({ stages, findings }: BootChain): string | undefined {
  const last = stages.at(-1)!;
  // The last stage reads the whole OS, and not its header alone.
  const where = last.stage === 'ROM header' ? 'OS' : last.stage;
  const found = last.ok ? findings[0]?.message : `${where}: ${last.message}.`;
  return found && `The likely cause, from the image's tables: ${found}`;
}

/** `refusedId` is the chip's ID, if the loader went no further than reading that. */
export function explain(
  image: Image,
  loaders: Stages<string>,
  end: End,
  refusedId: readonly number[] | undefined,
): Verdict {
  const { outcome } = end;
  const cause = describeEnd(end);
  if (outcome === 'os') throw new RangeError('A jump to the OS is for judgeJump.');
  if (outcome === 'limit' && !end.reason.includes('instructions')) return unsupported(cause);
  if (outcome === 'no-loader') return { ok: false, cause, advice: loaders.noLoaderAdvice };
  const stop = outcome === 'unsupported' && loaders.waitsForDownload && fromTables(loaders.follow(image));
  if (stop) return unsupported(cause, stop);
  if (outcome === 'unsupported' || outcome === 'limit') return { ok: false, cause, advice: USUAL_ADVICE[outcome] };
  if (refusedId) {
    const id = Buffer.from(refusedId.slice(0, 2)).toString('hex').toUpperCase().replace(/../, '$& ');
    const { busWidth } = image.device.chip;
    const others = image.device.part === undefined ? ", nor that of any other maker's" : '';
    return {
      ok: false,
      cause,
      advice: `It reads the chip's ID, and then no page. So it likely does not know ${id}, the ID of a x${busWidth} chip of this size${others}. Build for the chip that these loaders were made for, with --board or --chip.`,
    };
  }
  const tables = fromTables(loaders.follow(image));
  return {
    ok: false,
    cause,
    advice: tables && outcome !== 'erases' ? tables : [tables, USUAL_ADVICE[outcome]].join(' ').trim(),
  };
}
