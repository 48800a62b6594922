import { closeSync, existsSync, openSync } from 'node:fs';
import type { Contents } from '../chip/contents.js';
import { writeImage, type WriteOptions, type Written } from '../chip/write-image.js';
import type { Job } from '../job/job.js';
import { comparison } from '../output/files.js';

/**
 * What writing would give, if the file from an earlier run is exactly that. Its bytes are compared, and not its
 * checksums: any data that ends in its own CRC-32, as calibration blobs do, has the same CRC-32 as any other.
 */
export async function alreadyWritten(
  job: Job,
  contents: Contents,
  path: string,
  options: Omit<WriteOptions, 'to'>,
): Promise<Written | undefined> {
  if (!existsSync(path)) return undefined;
  const fd = openSync(path, 'r');
  try {
    const to = comparison({ fd, path });
    const written = await writeImage(job, contents, { ...options, to });
    return to.differs() ? undefined : written;
  } finally {
    closeSync(fd);
  }
}
