import { createReadStream } from 'node:fs';
import { inputError, systemCode } from '../../errors.js';
import { MiB } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';
import { releasing } from '../release.js';

export const isGzip = (head: Buffer): boolean => head[0] === 0x1f && head[1] === 0x8b && head[2] === 8;

/** zlib decodes on a thread of its own. Each chunk is valid until the next is taken. */
export async function* gunzipChunks({
  path,
  name,
}: {
  readonly path: string;
  readonly name: string;
}): AsyncGenerator<Buffer> {
  const [{ default: chain }, { createGunzip }] = await Promise.all([import('stream-chain'), import('node:zlib')]);
  const file = createReadStream(path, { highWaterMark: MiB });
  try {
    yield* releasing(chain([file, createGunzip({ chunkSize: MiB })]) as AsyncIterable<Buffer>);
  } catch (error) {
    if (systemCode(error)) throw error;
    throw inputError(`${name}: the gzip data is damaged or truncated (${(error as Error).message}). Copy it again.`);
  } finally {
    file.destroy();
  }
}

/** The file's end has the size of its last part, in 32 bits. Deflate hardly ever makes data longer. */
export function likelySize(file: ByteSource): number {
  const low = file.size < 18 ? 0 : file.read(file.size - 4, 4).readUInt32LE();
  return low + Math.max(Math.ceil((0.99 * file.size - MiB - low) / 2 ** 32), 0) * 2 ** 32;
}
