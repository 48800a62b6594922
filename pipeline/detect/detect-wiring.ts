/** Some programmers swap the bytes of each word of a x16 chip, some dumps have every bit inverted, and some chips share a bus. */
import { type ByteSource, isUniform } from '../../codecs/bytes.js';
import { isFlashMbr } from '../../codecs/image/mbr.js';
import { findRomHeader, SIGNATURE } from '../../codecs/rom/rom-header.js';
import type { Settings } from '../../media/hardware/boards.js';
import { alignDown, alignUp, hex, KiB, MiB } from '../../quantities.js';
import { matchSchemes, SOUND } from './match-schemes.js';

const WIRINGS = [
  { what: 'the two bytes of each word are swapped', swaps: true, inverts: false },
  { what: 'all its bits are inverted', swaps: false, inverts: true },
  { what: 'all its bits are inverted, and the two bytes of each word swapped', swaps: true, inverts: true },
];
const LANDMARKS = { stride: 16 * KiB, reach: 64 * MiB };

export interface Wiring {
  readonly what: string;
  readonly evidence: string;
  /** The dump, put right. */
  readonly source: ByteSource;
}

function rewired(dump: ByteSource, { swaps, inverts }: (typeof WIRINGS)[number]): ByteSource {
  return {
    size: dump.size,
    read(position, length) {
      const start = alignDown(position, 2);
      const bytes = Buffer.from(dump.read(start, Math.min(alignUp(position + length, 2), dump.size) - start));
      if (swaps) bytes.subarray(0, alignDown(bytes.length, 2)).swap16();
      if (inverts) for (let index = 0; index < bytes.length; index++) bytes[index]! ^= 0xff;
      return bytes.subarray(position - start, position - start + length);
    },
  };
}

/** Without a spare, only the contents can tell: a partition table or a ROM header at the start of a block. */
function hasLandmark(dump: ByteSource): boolean {
  for (let at = 0; at + 512 <= Math.min(dump.size, LANDMARKS.reach); at += LANDMARKS.stride) {
    const sector = dump.read(at, 512);
    if (isFlashMbr(sector)) return true;
    const rest = { size: dump.size - at, read: (position: number, length: number) => dump.read(at + position, length) };
    if (sector.includes(SIGNATURE.text) && findRomHeader(rest)) return true;
  }
  return false;
}

/**
 * Whether these are every other word, or every other byte, of a ROM's start: padding, half of the signature's letters,
 * and half of the header's address and offset, which differ by whole pages of the kernel's space.
 */
function isHalfOfRom(head: Buffer): boolean {
  const at = SIGNATURE.at / 2;
  const [letters, address, offset] = [
    head.toString('latin1', at, at + 2),
    head.readUInt16LE(at + 2),
    head.readUInt16LE(at + 4),
  ];
  const isKernels = (top: number): boolean => top >= 0x80 && top < 0xc0;
  const isHigh = isKernels(address >> 8) && offset < 0x2000;
  const agree = (mask: number): boolean => address % 4 === 0 && (offset === 0 || ((address ^ offset) & mask) === 0);
  const fits = letters === 'EC' ? isHigh || agree(0xfff) : letters === 'CC' ? isHigh : letters === 'EE' && agree(0xff);
  return fits && isUniform(head.subarray(at / 2, at));
}

/** What to say of a dump that is of one of two chips which lie side by side on a bus, if it is. */
export function halfOfBus(dump: ByteSource): string | undefined {
  for (let at = 0; at + 512 <= Math.min(dump.size, LANDMARKS.reach); at += LANDMARKS.stride) {
    const sector = dump.read(at, 512);
    if (isFlashMbr(sector) || sector.includes(SIGNATURE.text)) return undefined;
    if (!isHalfOfRom(sector)) continue;
    const unit = sector[SIGNATURE.at / 2] === sector[SIGNATURE.at / 2 + 1] ? 'byte' : '16-bit word';
    return (
      `it has every other ${unit} of a ROM at ${hex(at)}, so it is one of two chips that each hold half of a wider bus. ` +
      `Read the other chip too, and interleave the two files, a ${unit} from each in turn.`
    );
  }
  return undefined;
}

/** Undefined unless the dump makes sense only with its bytes put right. `asItIs` is the share of pages that decode without. */
export function detectWiring(dump: ByteSource, stated: Settings, asItIs: number): Wiring | undefined {
  if (dump.size < 512 || (stated.ecc === 'none' && stated.spareSize !== 0)) return undefined;
  const share = (source: ByteSource): number => matchSchemes(source, stated).share;
  if (asItIs >= SOUND) return undefined;
  const others = WIRINGS.map((wiring) => ({ what: wiring.what, source: rewired(dump, wiring) }));
  const best = others
    .map((other) => ({ ...other, share: share(other.source) }))
    .reduce((a, b) => (b.share > a.share ? b : a));
  if (best.share >= 0.5 && best.share >= 2 * asItIs)
    return { ...best, evidence: 'only so do its pages match their ECC' };
  if (asItIs > 0 || hasLandmark(dump)) return undefined;
  const found = others.find(({ source }) => hasLandmark(source));
  return found && { ...found, evidence: 'only so does it have a partition table or a ROM header' };
}
