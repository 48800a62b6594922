/** Bytes, wherever they are: in a file, behind a pipe or a stream, or inside a packing. */
import { statSync } from 'node:fs';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { KiB } from '../../quantities.js';
import { ByteReader } from '../flow/byte-reader.js';
import { headOf } from '../job/inputs.js';
import type { PackedFile } from './packed-file.js';
import { LEAST_STREAMED } from './unpack.js';

/** Enough to tell any kind, past a vendor's header too. Of a large packed input, only this much is on disk at first. */
const HEAD_SIZE = 68 * KiB;

export interface Input {
  /** For messages: what the user has named, whatever has been taken off it. */
  readonly name: string;
  /** The name that it has by itself, as a member does, or a gzip file without its `.gz`. It may hint at its kind. */
  readonly ownName: string;
  readonly head: Buffer;
  /** Where its bytes can be had in order, if they are not on disk. */
  readonly packed?: PackedFile;
  readonly file: () => Promise<NamedFile>;
}

export function fileInput(file: NamedFile, ownName = file.name): Input {
  return { name: file.name, ownName, head: headOf(file, HEAD_SIZE), file: async () => file };
}

/** Of a large one, only the head is decoded yet. */
export async function packedInput(name: string, ownName: string, packed: PackedFile): Promise<Input> {
  const { path, segments } = packed;
  async function file(): Promise<NamedFile> {
    await packed.unpack();
    return { name, path, size: statSync(path).size };
  }
  if (segments[0]!.size < LEAST_STREAMED) return fileInput(await file(), ownName);
  const chunks = packed.chunks(segments, false);
  const head = Buffer.alloc(HEAD_SIZE);
  const length = await new ByteReader(chunks).fill(head).finally(() => chunks.return(undefined));
  if (length < HEAD_SIZE) return fileInput(await file(), ownName);
  packed.keep(head, 0);
  return { name, ownName, head, packed, file };
}
