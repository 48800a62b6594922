/** The two ways to list the files of one download: an N000FF manifest, which holds them too, and `chain.lst`. */
import { inputError } from '../../errors.js';
import { formatBytes, hex } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';
import { isNkBin, type NkBin, readNkBin } from '../image/nk-bin.js';

const SIGNATURE = 'N000FF\n';
const HEADER = { checksum: 7, count: 11, size: 15 } as const;
const ENTRY = { start: 0, length: 4, name: 8, size: 268 } as const;
const MAX_FILES = 256;

export interface ManifestEntry {
  readonly name: string;
  readonly start: number;
  readonly length: number;
  /** Of its data in the manifest's file. */
  readonly position: number;
  /** Undefined for plain bytes. */
  readonly bin: NkBin | undefined;
}

export const isManifest = (file: ByteSource): boolean =>
  file.read(0, Math.min(file.size, SIGNATURE.length)).toString('latin1') === SIGNATURE;

const sumOf = (list: Buffer): number => list.reduce((total, byte) => total + byte, 0);

/** The manifest that goes before one flat file, and tells EBOOT its address. */
export function announcement(start: number, length: number, name: string): Buffer {
  const manifest = Buffer.alloc(HEADER.size + ENTRY.size);
  const entry = manifest.subarray(HEADER.size);
  entry.writeUInt32LE(start, ENTRY.start);
  entry.writeUInt32LE(length, ENTRY.length);
  entry.write(name, ENTRY.name);
  manifest.write(SIGNATURE);
  manifest.writeUInt32LE(sumOf(entry), HEADER.checksum);
  manifest.writeUInt32LE(1, HEADER.count);
  return manifest;
}

export function readManifest(file: ByteSource): ManifestEntry[] {
  const checkEnd = (end: number, what: string): void => {
    if (end > file.size)
      throw inputError(`the manifest is truncated: it has ${formatBytes(file.size)} and ends inside ${what}.`);
  };
  checkEnd(HEADER.size, 'its header');
  const header = file.read(0, HEADER.size);
  const [checksum, count] = [header.readUInt32LE(HEADER.checksum), header.readUInt32LE(HEADER.count)];
  if (count === 0 || count > MAX_FILES)
    throw inputError(`the manifest lists ${count} files, but must list from 1 to ${MAX_FILES}.`);
  let next = HEADER.size + count * ENTRY.size;
  checkEnd(next, 'its list of files');
  const list = file.read(HEADER.size, count * ENTRY.size);
  const sum = sumOf(list);
  if (sum !== checksum)
    throw inputError(
      `the manifest has checksum ${hex(checksum, 8)}, but its list sums to ${hex(sum, 8)}. It is damaged.`,
    );
  return Array.from({ length: count }, (_, index) => {
    const entry = list.subarray(index * ENTRY.size, (index + 1) * ENTRY.size);
    const name = entry.toString('latin1', ENTRY.name).split('\0')[0]!;
    const [start, length, position] = [entry.readUInt32LE(ENTRY.start), entry.readUInt32LE(ENTRY.length), next];
    const bin = isNkBin(file, position) ? readNkBin(file, position) : undefined;
    next = bin?.end ?? position + length;
    checkEnd(next, name);
    return { name, start: bin?.start ?? start, length: bin?.length ?? length, position, bin };
  });
}

export const isChainListName = (name: string): boolean => /\.lst$/i.test(name);

/** The names, in order. A plus marks the kernel's file, which its tables show anyway. */
export function readChainList(text: string): string[] {
  const names = text
    .split(/[\r\n]+/)
    .map((line) => line.trim().replace(/^\+\s*/, ''))
    .filter(Boolean);
  if (names.length > 0 && names.length <= MAX_FILES) return names;
  throw inputError(`it lists ${names.length} files, but must list from 1 to ${MAX_FILES}.`);
}
