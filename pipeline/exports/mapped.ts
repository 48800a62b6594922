/** Android sparse and bmap files. Both come from the block table, and so do not depend on holes in any file. */
import { createHash } from 'node:crypto';
import { choose } from '../../choices.js';
import { chunkHeader, sparseHeader } from '../../codecs/image/android-sparse.js';
import { type MappedRange, writeBmap } from '../../codecs/image/bmap.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { STATE } from '../../media/image/block-table.js';
import { fillBadBlock, gatherData, rawBlockSize } from '../../media/hardware/chip.js';
import { MiB } from '../../quantities.js';
import { readIntact, toPlainBlock } from '../../workers/blocks/stored-block.js';
import type { Contents } from '../chip/contents.js';
import { scratchImage } from '../chip/scratch-image.js';
import type { Job } from '../job/job.js';
import { writeTo } from '../job/outputs.js';
import type { Exporter, MapOptions } from './exporter.js';

const LARGEST_UNIT = 4096;
const LONGEST_RUN = 64 * MiB;

interface Run {
  readonly first: number;
  count: number;
  readonly erased: boolean;
}

interface Mapping {
  /** The format's own block size, and how many of those make an erase block. */
  readonly unit: number;
  readonly unitsPerBlock: number;
  readonly runs: readonly Run[];
  /** A chunk is valid until the next is taken. */
  bytes(run: Run): Generator<Buffer>;
}

export async function mapping(job: Job, contents: Contents, { content = 'raw' }: MapOptions): Promise<Mapping> {
  const isCopy = contents.base?.device === contents.device && content !== 'data';
  const image = isCopy ? contents.base : await scratchImage(job, contents, { phase: 'correct', correcting: true });
  const { chip } = image.device;
  const raw = Buffer.alloc(rawBlockSize(chip));
  const stride = choose('content', content, ['raw', 'data']) === 'raw' ? raw.length : chip.blockSize;
  let unit = LARGEST_UNIT;
  while (stride % unit !== 0) unit /= 2;
  const blocks = blockMap(image.device);
  const runs: Run[] = [];
  for (const [block, state] of image.table.states.entries()) {
    const [last, erased] = [runs.at(-1), state === STATE.erased];
    if (last?.erased === erased && last.count * stride < LONGEST_RUN) last.count++;
    else runs.push({ first: block, count: 1, erased });
  }
  function* bytes({ first, count, erased }: Run): Generator<Buffer> {
    if (erased) raw.fill(0xff);
    for (let block = first; block < first + count; block++) {
      const stored = image.locate(block);
      if (stored) readIntact(stored, raw);
      else if (!erased) fillBadBlock(chip, raw);
      if (!erased && stride < raw.length) {
        const logical = blocks.logical(block);
        if (logical !== undefined) toPlainBlock(image.device, logical, raw);
        gatherData(chip, raw, raw);
      }
      yield raw.subarray(0, stride);
    }
  }
  return { unit, unitsPerBlock: stride / unit, runs, bytes };
}

export const totalBytes = (runs: readonly Run[], { unit, unitsPerBlock }: Mapping): number =>
  runs.reduce((total, { count }) => total + count * unitsPerBlock * unit, 0);

export const exportSparse: Exporter = async (job, contents, file, options) => {
  const map = await mapping(job, contents, options);
  const { unit, unitsPerBlock, runs } = map;
  const advance = job.phase(
    'export',
    totalBytes(
      runs.filter(({ erased }) => !erased),
      map,
    ),
  );
  writeTo(file, sparseHeader(unit, contents.device.chip.blocks * unitsPerBlock, runs.length));
  for (const run of runs) {
    writeTo(
      file,
      chunkHeader(run.erased ? (options.skipErased ? 'skipped' : 'erased') : 'raw', run.count * unitsPerBlock, unit),
    );
    if (!run.erased) await job.pour(file, map.bytes(run), advance);
  }
  return undefined;
};

/** A bmap has no fill value, so erased blocks must be listed too, or a used target would keep its old bytes there. */
export const exportBmap: Exporter = async (job, contents, file, options) => {
  const map = await mapping(job, contents, options);
  const runs = map.runs.filter(({ erased }) => !(erased && options.skipErased));
  const advance = job.phase('export', totalBytes(runs, map));
  const erasedDigests = new Map<number, string>();
  const ranges: MappedRange[] = [];
  for (const run of runs) {
    let sha256 = run.erased ? erasedDigests.get(run.count) : undefined;
    if (sha256 === undefined) {
      const hash = createHash('sha256');
      for (const chunk of map.bytes(run)) hash.update(chunk);
      sha256 = hash.digest('hex');
      if (run.erased) erasedDigests.set(run.count, sha256);
    }
    ranges.push({ first: run.first * map.unitsPerBlock, count: run.count * map.unitsPerBlock, sha256 });
    advance(totalBytes([run], map));
    await job.pool.pause();
  }
  writeTo(file, writeBmap(map.unit, contents.device.chip.blocks * map.unitsPerBlock, ranges));
  return undefined;
};
