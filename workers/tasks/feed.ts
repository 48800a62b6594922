/** Decodes an archive's members, one after another, into a ring that another thread empties. */
import { openArchive } from '../../codecs/archive/archive.js';
import { type ByteRing, ringWriter } from '../byte-ring.js';
import { NeedsWholeFiles } from '../head-file.js';

export interface FeedTask {
  readonly path: string;
  readonly encoding?: string;
  /** Each run is read in one pass over the archive. */
  readonly runs: readonly (readonly number[])[];
  readonly ring: ByteRing;
}

/** Gives false if the archive has its members in another order than it lists them. */
export async function run({ path, encoding, runs, ring }: FeedTask): Promise<boolean> {
  const archive = await openArchive({ path, name: path }, { encoding });
  const write = ringWriter(ring);
  try {
    for (const members of runs) {
      if (archive.inStoredOrder(members).some((member, turn) => member !== members[turn])) return false;
      for await (const { bytes } of archive.read(members)) write(bytes);
    }
    return true;
  } catch (error) {
    if (error instanceof NeedsWholeFiles) return false;
    throw error;
  } finally {
    archive.close();
  }
}
