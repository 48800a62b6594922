/** What can lie around a ROM and hide it from a search. */
import { KiB } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';
import { otherBinFormat } from '../image/nk-bin.js';
import { packedFormat } from '../archive/packed.js';

const HEAD = 512;
const SIGNATURES: readonly (readonly [offset: number, hex: string, name: string])[] = [
  [0x40, '53525058', 'a ROM region that is compressed as a whole with XPRESS (SRPX)'],
  [0, 'f8ac2c9de3d42b4dbd30916ed84f31dc', "Windows Mobile's IMGFS file system"],
  [0, '1f8b08', 'gzip data'],
];

/** What the image is, if it starts as a compressed or signed format that we do not look into. */
export function wrapperOf(image: ByteSource): string | undefined {
  const head = image.read(0, Math.min(image.size, HEAD));
  const own = SIGNATURES.find(([offset, bytes]) => head.toString('hex', offset, offset + bytes.length / 2) === bytes);
  return own?.[2] ?? otherBinFormat(image) ?? packedFormat(head)?.name;
}

/** The usual pages of NAND chips, and their spare bytes. */
export const PAGE_FORMATS: readonly (readonly [page: number, spare: number])[] = [
  [512, 16],
  [2 * KiB, 64],
  [2 * KiB, 128],
  [4 * KiB, 128],
  [4 * KiB, 218],
  [4 * KiB, 224],
  [4 * KiB, 256],
];

/** A dump's whole pages, without their spare. */
export function withoutSpare(dump: ByteSource, page: number, spare: number): ByteSource {
  const stride = page + spare;
  return {
    size: Math.floor(dump.size / stride) * page,
    read(position, length) {
      const first = Math.floor(position / page);
      const count = Math.ceil((position + length) / page) - first;
      const raw = dump.read(first * stride, count * stride);
      const pages = Array.from({ length: count }, (_, index) => raw.subarray(index * stride, index * stride + page));
      return Buffer.concat(pages).subarray(position - first * page, position - first * page + length);
    },
  };
}
