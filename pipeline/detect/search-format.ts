/** Looks for the page format of a dump that no named scheme explains. */
import { fstatSync } from 'node:fs';
import { fileSource } from '../../codecs/bytes.js';
import type { Settings } from '../../media/hardware/boards.js';
import type { SearchHints } from '../../media/ecc/blind/search.js';
import { readDescriptor } from '../../media/ecc/read-descriptor.js';
import { resolveEcc } from '../../media/ecc/schemes.js';
import type { Job } from '../job/job.js';
import type { DumpFile } from './dump-file.js';

export interface Searched {
  /** The descriptor's text, and the geometry that it is for. Absent if nothing usable was found. */
  readonly format?: Required<Pick<Settings, 'pageSize' | 'spareSize' | 'ecc'>>;
  /** For a format, its evidence. Else what was seen, if anything. */
  readonly note?: string;
  readonly unknowns: readonly string[];
}

async function searchAnew(job: Job, file: DumpFile, hints: SearchHints): Promise<Searched> {
  const search = (await import('../../media/ecc/blind/search.js')).searchPageFormat(
    fileSource(file.fd, file.size),
    hints,
  );
  // Progress counts in bytes, so the search's share of its greatest effort is given as that share of the dump.
  const advance = job.phase('search', file.size);
  let [step, done] = [search.next(), 0];
  for (; !step.done; step = search.next()) {
    const now = Math.floor(step.value * file.size);
    advance(now - done);
    done = now;
    await job.pool.pause();
  }
  const { descriptor, evidence: note, unknowns = [] } = step.value ?? {};
  if (!descriptor) return { note, unknowns };
  const { page: pageSize, spare: spareSize } = descriptor;
  const ecc = readDescriptor(descriptor);
  if (resolveEcc(ecc, pageSize, spareSize).dataSize === pageSize)
    return { format: { pageSize, spareSize, ecc }, note, unknowns };
  return {
    note: `its pages hold less than ${pageSize} bytes of data, as a boot ROM's settings do: ${note}`,
    unknowns: [],
  };
}

const searches = new WeakMap<Job, Map<string, Promise<Searched>>>();

/** A job may open a dump more than once, and a search that fails takes seconds. */
export function searchFormat(job: Job, file: DumpFile, hints: SearchHints): Promise<Searched> {
  const known = searches.get(job) ?? searches.set(job, new Map()).get(job)!;
  const { dev, ino } = fstatSync(file.fd, { bigint: true });
  const key = JSON.stringify([`${dev} ${ino}`, file.path, hints.pageSize, hints.spareSize, hints.ranges]);
  return known.get(key) ?? known.set(key, searchAnew(job, file, hints)).get(key)!;
}
