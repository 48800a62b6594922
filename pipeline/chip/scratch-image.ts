import { closeSync, openSync } from 'node:fs';
import { type ImageFile, openImage } from '../../media/image/image.js';
import type { Job } from '../job/job.js';
import type { Contents } from './contents.js';
import { writeImage, type WriteOptions, type Written } from './write-image.js';

/** Writes contents into a scratch file, which lasts until the job ends. */
export async function writeScratch(
  job: Job,
  contents: Contents,
  options: Omit<WriteOptions, 'file'>,
): Promise<Written & { path: string }> {
  const path = job.scratchPath();
  const fd = openSync(path, 'wx+');
  try {
    return { ...(await writeImage(job, contents, { ...options, file: { fd, path, temporary: path } })), path };
  } finally {
    closeSync(fd);
  }
}

export async function scratchImage(
  job: Job,
  contents: Contents,
  options: Omit<WriteOptions, 'file' | 'format'>,
): Promise<ImageFile> {
  const image = openImage((await writeScratch(job, contents, { ...options, format: 'flash' })).path);
  job.atEnd(() => image.close());
  return image;
}
