// Drives the transforms of flashkiln/streams.
import { pipeline } from 'node:stream/promises';

/** The sizes are used in turn. */
export function* inChunks(bytes, sizes = [65_536]) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) yield bytes.subarray(at, (at += sizes[turn % sizes.length]));
}

export const ODD_SIZES = [1, 0, 7, 2111, 300_001, 11, 2 ** 21 + 1];

export async function collected(source, ...transforms) {
  const chunks = [];
  await pipeline(source, ...transforms, async (output) => {
    for await (const chunk of output) chunks.push(chunk);
  });
  return chunks;
}

export const through = async (bytes, ...transforms) =>
  Buffer.concat(await collected(inChunks(bytes, ODD_SIZES), ...transforms));
