import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { at, inputError } from '../../errors.js';
import { checkSpare } from '../../media/blocks/device.js';
import { BOARDS, derived } from '../../media/hardware/boards.js';
import { chipSize } from '../../media/hardware/chip.js';
import { MiB } from '../../quantities.js';
import { openSnapshot } from '../detect/open-snapshot.js';
import type { Given } from '../job/given.js';
import type { Job } from '../job/job.js';
import type { ChipOptions, JobOptions, Warned } from '../job/options.js';
import { writeFile } from '../output/files.js';
import { checkFolderName } from '../output/output-names.js';
import { findBoard, flagSettings, mergeSettings, resolveHardware } from '../script/plan/settings.js';
import { boardScript } from '../starter/board-script.js';
import { hardwareFindings } from '../vendors/check-boot.js';
import type { Start } from '../vendors/loader-family.js';
import { starters } from '../vendors/loaders.js';
import { runJob } from './run-job.js';

const SMALLEST_CHIP = 16 * MiB;
const README = 'Everything in this folder goes into the storage partition.\r\n';

/** `badBlocks` is only for a dump, in place of its markers. */
export interface InitOptions extends JobOptions, ChipOptions {
  /** A folder. By default, the current one. */
  readonly output?: string;
  /** A `.flash` file or a chip dump, which the script is to rebuild. */
  readonly from?: Given;
}

export interface InitResult extends Warned {
  readonly script: string;
  /** The stand-in sources that were written. Files that were there already are left alone. */
  readonly samples: readonly string[];
  /** With `from`: the board file, and the sources that were taken from the image. */
  readonly files: readonly string[];
}

async function forBoard(job: Job, options: InitOptions, folder: string, script: string): Promise<string[]> {
  if (options.badBlocks !== undefined)
    job.report(
      'no-effect',
      undefined,
      '--bad-blocks has no effect here, as a script is for any chip. Give it to build.',
    );
  const board = await findBoard(job, options.board);
  const given = mergeSettings(flagSettings(job, options), board);
  // SectorInfo must leave room for the first loader's code too, even where the rest has a shorter one.
  const { spareLayout } = derived({ ...given, ecc: undefined });
  const hardware = resolveHardware('nand', mergeSettings(given, { spareLayout }), true);
  const { chip, romEcc } = hardware;
  if (romEcc !== undefined && chip.spareSize > 0)
    at("the first loader's blocks", () => checkSpare(chip, romEcc, hardware.spareLayout));
  if (chipSize(chip) < Math.max(SMALLEST_CHIP, 32 * chip.blockSize))
    throw inputError('the chip is too small for the starting script, which needs 16 MiB and 32 blocks.');
  const boardName =
    board && (BOARDS.includes(board) ? board.name : `./${relative(folder, board.name).split(sep).join('/')}`);
  const all = await starters();
  for (const { name, message } of [
    ...hardwareFindings(hardware),
    ...all.flatMap((starter) => starter.findings(hardware)),
  ])
    job.report(name, undefined, message);
  const start = all.reduce<Start | undefined>((found, starter) => found ?? starter.start(hardware), undefined)!;
  await writeFile(job, script, boardScript(hardware, start, boardName));
  const sources: Start['standIns'] = { ...start.standIns, 'files/readme.txt': () => Buffer.from(README) };
  // Platform Builder writes EBOOT.bin, and a script's names ignore case.
  const there = new Set(
    statSync(folder, { throwIfNoEntry: false })?.isDirectory()
      ? readdirSync(folder).map((name) => name.toLowerCase())
      : [],
  );
  const missing = Object.keys(sources).filter((name) => !there.has(name.split('/')[0]!));
  for (const name of missing) await writeFile(job, join(folder, name), sources[name]!());
  return missing.map((name) => join(folder, name));
}

/** Writes a script that builds at once: for a board, with stand-ins for its sources, or one that rebuilds an image. */
export function init(options: InitOptions): Promise<InitResult> {
  const folder = options.output ?? '.';
  return runJob(options, folder, async (job) => {
    job.outputs.check(folder, true);
    const script = join(folder, 'script.xml');
    checkFolderName(job, folder);
    if (existsSync(script)) throw inputError(`${script}: it exists already. Name another folder.`);
    if (options.from === undefined) return { script, samples: await forBoard(job, options, folder, script), files: [] };
    const { image } = await openSnapshot(job, options.from, options);
    if (image.device.chip.type === 'nand' && image.device.chip.spareSize === 0)
      job.report(
        'script-without-spare',
        image.path,
        `it has no spare bytes, so neither has what the script builds. Give the chip's spare size, ECC and spare layout in board.json.`,
      );
    return { script, ...(await (await import('../starter/from-image.js')).fromImage(job, image, folder)) };
  });
}
