/** A lot's folder, read against its manifest. */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { FlashkilnError, inputError } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import type { Span } from '../../media/blocks/device.js';
import { rawBlockSize } from '../../media/hardware/chip.js';
import { type Checksums, STATE } from '../../media/image/block-table.js';
import { dumpChecksummer } from '../../media/image/dump-checksums.js';
import { type Image, type ImageFile, openImage } from '../../media/image/image.js';
import { counted, listWords } from '../../quantities.js';
import { formatChecksums } from '../chip/write-image.js';
import { flow, fold } from '../flow/flow.js';
import { fileChunks, readWhole } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { MANIFESTS, MAX_MANIFEST, type UnitFile } from '../lot/manifest.js';
import { openInputImage } from '../script/plan/image-files.js';
import {
  checksumsOfCopy,
  type ChipPages,
  isSkipped,
  Master,
  sameChecksums,
  spelt,
  type UnitPages,
} from './lot-pages.js';
import { damage, finishedUnits, type LotRecord, parseRecord } from './lot-record.js';
import { rawBlocks, readBlock } from './raw-blocks.js';

export const [MANIFEST] = MANIFESTS;

export function readLotRecord(job: Job, folder: string): LotRecord {
  const path = join(folder, MANIFEST);
  if (!existsSync(path))
    throw inputError(`${folder}: it is a folder, not a file, and has no ${MANIFEST}, as a lot or a hand-over would.`);
  return parseRecord(path, readWhole(job.inputs.open(path), MAX_MANIFEST));
}

export function unfinished({ units }: LotRecord): string | undefined {
  const pending = units.filter(({ status }) => status === 'pending').length;
  return pending > 0
    ? `the batch has not finished: it has ${counted(pending, 'unit')} pending. Run it again.`
    : undefined;
}

export function existing(folder: string, file: string): string {
  const path = join(folder, file);
  if (!existsSync(path)) throw damage(path, 'the manifest lists it, but it is missing. Run the batch again.');
  return path;
}

export function requireChecksums(path: string, found: Checksums, listed: UnitFile): void {
  const own = formatChecksums(found);
  if (!sameChecksums(own, listed))
    throw damage(path, `it has ${spelt(own)}, but the manifest has ${spelt(listed)}. Run the batch again.`);
}

const openBase = (job: Job, folder: string, name: string): ImageFile =>
  openInputImage(job, job.inputs.open(existing(folder, name)));

/** Gives the function that opens a unit on this base, checks its table against the manifest, and lends it to `use`. */
function unitOpener(job: Job, folder: string, base: ImageFile): <T>(listed: UnitFile, use: (unit: Image) => T) => T {
  const [total, digest] = [dumpChecksummer(base.device.chip), base.digest()];
  const shared = { ...base, digest: () => digest };
  return (listed, use) => {
    const { path } = job.inputs.open(existing(folder, listed.file));
    const unit = openImage(path, path, [], shared);
    try {
      if (unit.base && unit.base.digest !== digest)
        throw damage(path, 'it stands on another base than the manifest names. Run the batch again.');
      requireChecksums(path, total(unit.table, base.table), listed);
      return use(unit);
    } finally {
      unit.close();
    }
  };
}

/** Only the blocks that it does not inherit are read. */
function pagesOfUnit(name: string, unit: Image, master: Master): UnitPages {
  const { device, table } = unit;
  const map = isSkipped(device) && device.badBlocks.length > 0 ? blockMap(device) : undefined;
  const [states, shared] = [table.states, master.image.table.states];
  const patches = [];
  for (let physical = 0; physical < states.length; physical++) {
    const block = map ? map.logical(physical) : physical;
    if (block === undefined || (states[physical] === STATE.erased && shared[block] === STATE.erased)) continue;
    if (states[physical] !== STATE.inherited || table.baseBlock(physical) !== block)
      patches.push(...master.patchesFor(block, readBlock(unit, physical, 'input')));
  }
  return { unit: name, patches, badBlocks: device.badBlocks };
}

/** One table serves all units, so it has the most blocks that any needs. */
export function widest(path: string, spans: readonly Span[], own: readonly Span[]): Span[] {
  if (String(spans.map(({ firstBlock }) => firstBlock)) !== String(own.map(({ firstBlock }) => firstBlock)))
    throw inputError(`${path}: its regions start at other blocks than the other units', so no one table serves all.`);
  return spans.map((span, index) => ({ ...span, neededBlocks: Math.max(span.neededBlocks, own[index]!.neededBlocks) }));
}

/** Of a lot in the format `flash`, whose base is the master. */
export async function pagesOnBase(job: Job, folder: string, record: LotRecord, index: number): Promise<ChipPages> {
  const base = openBase(job, folder, record.bases[index]!);
  const device = { ...base.device };
  const [master, withUnit] = [new Master(job, { ...base, device }), unitOpener(job, folder, base)];
  const [finished, units] = [finishedUnits(record), [] as UnitPages[]];
  const advance = job.phase('units', finished.length * rawBlockSize(device.chip));
  for (const { unit, files } of finished) {
    withUnit(files[index]!, (image) => {
      device.spans = widest(image.path, device.spans, image.device.spans);
      units.push(pagesOfUnit(unit, image, master));
    });
    advance(rawBlockSize(device.chip));
    await job.pace();
  }
  return { master, units };
}

async function checkWhole(job: Job, path: string, listed: UnitFile): Promise<void> {
  const found = { crc: 0, sum: 0 };
  function add(chunk: Buffer): void {
    found.crc = crc32(chunk, found.crc);
    found.sum += checksumsOfCopy(chunk).sum;
  }
  await flow(job, fileChunks(job.inputs.open(path)), fold(add));
  requireChecksums(path, found, listed);
}

/** Reads every byte of a lot, and reports each file that is not as the manifest says. */
export async function checkLotFolder(job: Job, folder: string, record: LotRecord): Promise<void> {
  const report = (place: string, message: string): void => job.report('differs-from-manifest', place, message);
  async function checking<T>(file: string, check: () => T | Promise<T>): Promise<T | undefined> {
    const path = join(folder, file);
    try {
      await job.pace();
      return await check();
    } catch (error) {
      if (!(error instanceof FlashkilnError) || error.kind === 'io') throw error;
      report(path, error.message.replace(`${path}: `, ''));
      return undefined;
    }
  }
  const openers = [];
  for (const name of record.bases) {
    const checked = await checking(name, async () => {
      const base = openBase(job, folder, name);
      await flow(job, rawBlocks(job, base, base.table.find(STATE.programmed)), fold(Boolean));
      return unitOpener(job, folder, base);
    });
    openers.push(checked);
  }
  const readAll = (unit: Image): void =>
    unit.table.find(STATE.programmed).forEach((block) => readBlock(unit, block, 'input'));
  for (const { files } of finishedUnits(record)) {
    for (const [index, listed] of files.entries()) {
      const withUnit = openers[index];
      if (record.format !== 'flash')
        await checking(listed.file, () => checkWhole(job, existing(folder, listed.file), listed));
      else if (withUnit) await checking(listed.file, () => withUnit(listed, readAll));
    }
  }
  const pending = unfinished(record);
  if (pending) return report(folder, pending);
  const known = new Set(record.units.flatMap(({ files }) => files.map(({ file }) => file.toLowerCase())));
  const strays = readdirSync(folder).filter(
    (name) => name.endsWith(`.${record.format}`) && !known.has(name.toLowerCase()),
  );
  if (strays.length > 0)
    report(folder, `the manifest does not list ${listWords(strays.sort(), 5)}, which could be programmed by mistake.`);
}
