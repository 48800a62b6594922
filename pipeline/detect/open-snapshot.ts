/** Opens what a command is to look at: a `.flash` file or a chip dump, alone or with the script that it was made by. */
import { existsSync, readdirSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { inputError } from '../../errors.js';
import { derived, type Settings } from '../../media/hardware/boards.js';
import { hasImageExtension, looksLikeImage } from '../../media/image/image-header.js';
import type { Image } from '../../media/image/image.js';
import { readerOf } from '../chip/reader.js';
import { headOf } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { ChipOptions, ScriptOptions } from '../job/options.js';
import { extensionOf, stemOf } from '../output/output-names.js';
import { readBadBlocks } from '../script/plan/bad-block-list.js';
import { resolveDevice } from '../script/plan/device-layout.js';
import { basePaths, openInputImage } from '../script/plan/image-files.js';
import { findBoard, flagSettings, mergeSettings, scriptSettings } from '../script/plan/settings.js';
import { deviceOf, setUp } from '../script/plan/setup.js';
import { type Script, type ScriptDevice, sectionsOf } from '../script/script.js';
import type { Detection } from './detection.js';
import { openDumpFile, type PlainFile, unwrap } from './dump-file.js';
import { withFlags } from './image-flags.js';
import { neededSpans } from './needed-blocks.js';
import { type DumpFacts, openDump } from './open-dump.js';

export interface Snapshot {
  readonly image: Image;
  /** Empty for a `.flash` file, which states its own settings. */
  readonly detections: readonly Detection[];
}

/** NAME.flash does not exist after a build with several devices. */
export function explainMissing(path: string): void {
  if (existsSync(path) || !existsSync(dirname(path))) return;
  const others = readdirSync(dirname(path)).filter(
    (name) => name.startsWith(`${stemOf(basename(path))}.`) && name.endsWith(extensionOf(path) || '/'),
  );
  if (others.length > 0)
    throw inputError(`${path}: no such file. Each device has its own: ${others.slice(0, 8).join(', ')}.`);
}

export function openPlain(job: Job, path: string, chipSize?: number): Promise<PlainFile> {
  if (!job.inputs.isPiped(path)) explainMissing(path);
  return unwrap(job, path, chipSize);
}

export const hasImageMagic = (file: PlainFile): boolean => looksLikeImage(headOf(file));

/** A file with our extension that has lost its magic is a damaged image, not a dump. */
export const isImageFile = (file: PlainFile): boolean => hasImageMagic(file) || hasImageExtension(file.name);

export async function dumpFacts(
  job: Job,
  options: ChipOptions,
  script?: Script,
  device = script && deviceOf(script),
): Promise<DumpFacts> {
  const stated: Settings =
    script && device
      ? await scriptSettings(job, script, device, options)
      : derived(mergeSettings(flagSettings(job, options), await findBoard(job, options.board)));
  return {
    settings: device?.type === 'nor' ? { pageSize: 512, ...stated, spareSize: 0 } : stated,
    type: device?.type,
    badBlocks: device?.type === 'nor' && script!.devices.length > 1 ? undefined : readBadBlocks(job, options.badBlocks),
    hasEccRanges: device && sectionsOf(device).some(({ ecc }) => ecc !== undefined),
  };
}

export async function openAsDump(job: Job, file: PlainFile, facts: DumpFacts): Promise<Snapshot> {
  return openDump(job, [await openDumpFile(job, file, facts.settings)], facts);
}

/** The chip options describe a dump. An image states its own settings, and they must agree with those. */
export async function openSnapshot(
  job: Job,
  path: string | PlainFile,
  options: ChipOptions,
  script?: Script,
  isForCheck = false,
): Promise<Snapshot> {
  const file = typeof path === 'string' ? await openPlain(job, path, options.size) : path;
  if (!isImageFile(file)) return openAsDump(job, file, { ...(await dumpFacts(job, options, script)), isForCheck });
  return { image: await withFlags(job, openInputImage(job, file), options, script !== undefined), detections: [] };
}

/** A dump has no layout to say how many good blocks it needs, so that is worked out. */
export function withNeededSpans(image: Image): Image {
  return { ...image, device: { ...image.device, spans: neededSpans(readerOf(image)) } };
}

/** The images or dumps that a script updates, by device. */
export async function openBases(
  job: Job,
  script: Script,
  options: ChipOptions & { readonly base?: string },
  devices = script.devices,
): Promise<Map<ScriptDevice, Image> | undefined> {
  if (options.base === undefined) return undefined;
  const bases = new Map<ScriptDevice, Image>();
  for (const [device, path] of basePaths(script, options.base, devices)) {
    const file = await unwrap(job, path, options.size);
    if (isImageFile(file)) bases.set(device, openInputImage(job, file));
    else
      bases.set(
        device,
        withNeededSpans((await openAsDump(job, file, await dumpFacts(job, options, script, device))).image),
      );
  }
  return bases;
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

/** For a command whose script is optional. */
export async function optionalScript(
  job: Job,
  options: ScriptOptions & { script?: string; base?: string },
): Promise<Script | undefined> {
  if (options.script !== undefined) return (await import('../script/read-script.js')).readScript(job, options.script);
  for (const name of ['source', 'set', 'base'] as const)
    if (options[name] !== undefined) job.warn(`--${name} has no effect without --script.`);
  return undefined;
}
