/** What ties several regions together: the chain, which lists them, and its summary in the kernel's region. */
import type { ByteSource } from '../bytes.js';
import { attempt } from './attempt.js';
import { EXTENSION, ROMHDR } from './layout.js';
import { bytesAt, type Region } from './region.js';
import { scan, type Searchable, type Steps } from './search.js';

const COUNT_SIZE = 4;
export const LINK = {
  address: 0,
  length: 4,
  maxLength: 8,
  order: 12,
  flags: 14,
  name: 20,
  nameEnd: 52,
  size: 656,
} as const;
const SIGNED = 2;
const SUMMARY = { name: 'chain information', address: 0, maxLength: 4, size: 16 } as const;
const MAX_LINKS = 256;
const MAX_EXTENSIONS = 64;
const MAX_TRIES = 2 ** 16;

/** The addresses that a region may fill. */
export interface Slot {
  readonly address: number;
  readonly maxLength: number;
}

export interface ChainLink extends Slot {
  readonly name: string;
  readonly length: number;
  readonly order: number;
  readonly signed: boolean;
  /** Of this entry, in the image. */
  readonly position: number;
}

export interface Chain {
  readonly offset: number;
  readonly length: number;
  readonly links: readonly ChainLink[];
}

const nameIn = (bytes: Buffer, start: number, end: number): string =>
  bytes.toString('latin1', start, end).split('\0')[0]!;

function readLink(image: ByteSource, position: number): ChainLink | undefined {
  if (position < COUNT_SIZE || position + LINK.nameEnd > image.size) return undefined;
  const bytes = image.read(position, LINK.nameEnd);
  const link = {
    name: nameIn(bytes, LINK.name, LINK.nameEnd),
    address: bytes.readUInt32LE(LINK.address),
    length: bytes.readUInt32LE(LINK.length),
    maxLength: bytes.readUInt32LE(LINK.maxLength),
    order: bytes.readUInt16LE(LINK.order),
    signed: (bytes.readUInt16LE(LINK.flags) & SIGNED) !== 0,
    position,
  };
  const fits = link.maxLength > 0 && link.length <= link.maxLength && link.address + link.maxLength <= 2 ** 32;
  return fits && /^[ -~]+$/.test(link.name) ? link : undefined;
}

/** A chain has no signature. It is taken for one if every entry has a name, and lengths that make sense. */
export function readChain(image: ByteSource, offset = 0): Chain | undefined {
  const count = offset + COUNT_SIZE <= image.size ? image.read(offset, COUNT_SIZE).readUInt32LE() : 0;
  if (count === 0 || count > MAX_LINKS) return undefined;
  const links = [];
  while (links.length < count) {
    const link = readLink(image, offset + COUNT_SIZE + links.length * LINK.size);
    if (!link) return undefined;
    links.push(link);
  }
  return { offset, length: COUNT_SIZE + count * LINK.size, links };
}

/** The chain that lists a region, wherever in the image it lies. */
export function* findChain(image: Searchable, { physFirst }: Region): Steps<Chain | undefined> {
  const needle = Buffer.alloc(4);
  needle.writeUInt32LE(physFirst);
  let [chain, tries]: [Chain | undefined, number] = [undefined, 0];
  yield* scan(image, needle, (position) => {
    for (let first = position; !chain && ++tries < MAX_TRIES && readLink(image, first); first -= LINK.size)
      chain = readChain(image, first - COUNT_SIZE);
    return !chain && tries < MAX_TRIES;
  });
  return chain;
}

export interface Extension {
  readonly address: number;
  readonly name: string;
  readonly data: number;
  readonly length: number;
}

/** As far as the list can be followed. The first is a product id, of which only the link to the next counts. */
export function extensionsOf(region: Region): Extension[] {
  const found: Extension[] = [];
  for (let address = region.header.readUInt32LE(ROMHDR.extensions); address !== 0 && found.length < MAX_EXTENSIONS;) {
    const bytes = attempt(() => bytesAt(region, address, EXTENSION.size, 'an extension'));
    if (!bytes) break;
    const name = nameIn(bytes, EXTENSION.name, EXTENSION.nameLength);
    const length = found.length === 0 ? 0 : bytes.readUInt32LE(EXTENSION.length);
    found.push({ address, name, data: bytes.readUInt32LE(EXTENSION.data), length });
    address = bytes.readUInt32LE(EXTENSION.next);
  }
  return found;
}

/** A slot for each region, and one for the chain itself. Empty unless this is the kernel's region of several. */
export function chainSummary(region: Region): Slot[] {
  const summary = extensionsOf(region).find(({ name, length }) => name === SUMMARY.name && length > 0);
  const count = Math.min(Math.floor((summary?.length ?? 0) / SUMMARY.size), MAX_LINKS);
  const bytes = summary && attempt(() => bytesAt(region, summary.data, count * SUMMARY.size, 'the summary'));
  return Array.from({ length: bytes ? count : 0 }, (_, index) => ({
    address: bytes!.readUInt32LE(index * SUMMARY.size + SUMMARY.address),
    maxLength: bytes!.readUInt32LE(index * SUMMARY.size + SUMMARY.maxLength),
  })).filter(({ maxLength }) => maxLength > 0);
}
