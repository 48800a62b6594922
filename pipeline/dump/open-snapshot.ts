/** Opens what a command is to look at: a `.flash` file or a chip dump, alone or with the script that it was made by. */
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname, extname } from 'node:path';
import { at, inputError } from '../../errors.js';
import { boardFacts, derived, type Settings } from '../../media/boards.js';
import { schemesOf } from '../../media/device.js';
import { hasImageExtension, looksLikeImage } from '../../media/image-header.js';
import type { Image } from '../../media/image.js';
import { headOf } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { ChipOptions, ScriptOptions } from '../job/options.js';
import { readBadBlocks } from '../plan/bad-block-list.js';
import { openInputImage, stemOf } from '../plan/image-files.js';
import { checkSameHardware, findBoard, flagSettings, mergeSettings, scriptSettings } from '../plan/settings.js';
import { resolveDevice } from '../plan/device-layout.js';
import { deviceOf, setUp } from '../plan/setup.js';
import { type Script, sectionsOf } from '../script/script.js';
import type { Detection } from './detection.js';
import { openDumpFile } from './dump-shape.js';
import { type DumpFacts, openDump } from './open-dump.js';

export interface Snapshot {
  readonly image: Image;
  /** Empty for a `.flash` file, which states its own settings. */
  readonly detections: readonly Detection[];
}

export async function statedSettings(job: Job, options: ChipOptions): Promise<Settings> {
  return derived(mergeSettings(flagSettings(options), await findBoard(job, options.board)));
}

/** NAME.flash does not exist after a build with several devices. */
function explainMissing(path: string): void {
  if (existsSync(path) || !existsSync(dirname(path))) return;
  const others = readdirSync(dirname(path)).filter(
    (name) => name.startsWith(`${stemOf(basename(path))}.`) && name.endsWith(extname(path) || '/'),
  );
  if (others.length > 0)
    throw inputError(`${path}: no such file. Each device has its own: ${others.slice(0, 8).join(', ')}.`);
}

export function hasImageMagic(job: Job, path: string): boolean {
  explainMissing(path);
  return looksLikeImage(headOf({ path, size: job.inputs.add(path).size }));
}

/** A file with our extension that has lost its magic is a damaged image, not a dump. */
export const isImageFile = (job: Job, path: string): boolean => hasImageMagic(job, path) || hasImageExtension(path);

export async function openSnapshot(job: Job, path: string, options: ChipOptions, script?: Script): Promise<Snapshot> {
  if (isImageFile(job, path)) {
    const image = openInputImage(job, path);
    const { device } = image;
    if (device.chip.type === 'nor') return { image, detections: [] };
    const flags = flagSettings(options);
    at(path, () => checkSameHardware(flags, device, 'the image', ['size', 'pageSize', 'spareSize', 'blockSize']));
    if (flags.ecc !== undefined && !schemesOf(device).includes(flags.ecc.trim().toLowerCase())) {
      throw inputError(
        `${path}: the ECC is given as ${flags.ecc}, but in the image it is ${schemesOf(device).join(' and ')}.`,
      );
    }
    const board = await findBoard(job, options.board);
    const { pageSize, spareSize } = device.chip;
    const facts = board ? derived(mergeSettings({ pageSize, spareSize }, flags, board)) : device;
    const part = flags.part ?? device.part ?? facts.part;
    return { image: { ...image, device: { ...device, ...boardFacts(facts), part } }, detections: [] };
  }
  const facts = await dumpFacts(job, options, script);
  return openDump(job, [await openDumpFile(job, path, facts.settings)], facts);
}

export async function dumpFacts(job: Job, options: ChipOptions, script: Script | undefined): Promise<DumpFacts> {
  const device = script && deviceOf(script);
  const stated = device ? await scriptSettings(job, script, device, options) : await statedSettings(job, options);
  return {
    settings: device?.type === 'nor' ? { pageSize: 512, ...stated, spareSize: 0 } : stated,
    badBlocks: readBadBlocks(job, options.badBlocks),
    hasEccRanges: device && sectionsOf(device).some(({ ecc }) => ecc !== undefined),
  };
}

/** The image with a script's ids, anchors and ECC ranges. Sources that the image makes needless are not read. */
export async function namedByScript(
  job: Job,
  { image, detections }: Snapshot,
  script: Script,
  options: ChipOptions & ScriptOptions,
): Promise<Image> {
  const images = new Map([[deviceOf(script, detections.length > 0 ? undefined : image.device), image]]);
  const setup = await setUp(job, script, options, { images, updating: true });
  const { device, base } = await resolveDevice(setup, setup.devices[0]!, setup.values, true);
  const { id, areas, spareLayout, eccRanges, spans } = device;
  return { ...base!, device: { ...base!.device, id, areas, spareLayout, eccRanges, spans } };
}
