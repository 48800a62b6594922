import { fstatSync } from 'node:fs';
import { basename } from 'node:path';
import { writeArchive } from '../../codecs/archive/archive.js';
import { chunksOf, fileSource } from '../../codecs/bytes.js';
import { FIRST_DOS_TIME } from '../../codecs/dos-time.js';
import { explained } from '../../errors.js';
import type { OpenFile } from '../../media/image/image.js';
import type { Job } from '../job/job.js';
import { withoutPacking } from './output-names.js';

/** Makes a finished scratch file the one member of an output named `.zip`. */
export async function zipOutput(job: Job, plain: OpenFile, file: OpenFile): Promise<void> {
  const { size } = fstatSync(plain.fd);
  const advance = job.phase('pack', size);
  function* content(): Generator<Buffer> {
    for (const chunk of chunksOf(fileSource(plain.fd, size))) {
      job.options.signal?.throwIfAborted();
      advance(chunk.length);
      yield chunk;
    }
  }
  const path = basename(withoutPacking(file.path)) || 'image';
  const member = { path, isFolder: false, size, modified: FIRST_DOS_TIME, attributes: 0, content };
  await writeArchive('zip', file.fd, [member], job.pool.threadsFor(Infinity)).catch((error: unknown) =>
    Promise.reject(explained(error, file.path)),
  );
}
