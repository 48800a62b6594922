/** What the CAB and ZIP codecs both promise: one interface, the same limits, and a responsive event loop. */
import { setImmediate } from 'node:timers/promises';
import { inputError } from '../../errors.js';
import { formatBytes, formatSize, GiB, KiB, MiB } from '../../quantities.js';
import { ATTRIBUTES, type FileEntry } from '../file-entry.js';

export type ArchiveKind = 'cab' | 'zip';

export interface MemberChunk {
  readonly member: number;
  /** Valid until the next chunk is taken. */
  readonly bytes: Buffer;
  /** Set once the whole member has passed its checks. `bytes` may then be empty. */
  readonly isLast: boolean;
}

export interface Archive {
  readonly kind: ArchiveKind;
  /** What messages call it. */
  readonly name: string;
  /** Known from the headers alone. */
  readonly entries: readonly FileEntry[];
  /** Every file on disk that is read: all the parts of a set. */
  readonly files: readonly string[];
  /** Members with the same number are decoded together. Others can be decoded side by side. */
  streamOf(index: number): number;
  /** These indices, each once, in the order that is cheapest to decode. */
  inStoredOrder(indices: readonly number[]): number[];
  /** The members in that order, an empty one too. Checksums and declared sizes are enforced. */
  read(indices: readonly number[]): AsyncGenerator<MemberChunk, void>;
  close(): void;
}

export interface NewMember extends Omit<FileEntry, 'size'> {
  readonly size: number | undefined;
  /** In a ZIP file, a small one is then not deflated. */
  readonly isStored?: boolean;
  /** A chunk need only be valid until the next is taken. */
  content(): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
}

/** A cabinet states its members' sizes before their data. */
export type SizedMember = NewMember & FileEntry;

/** On machine code, it takes a quarter less time than zlib's usual 6, for half a percent more bytes. */
export const DEFLATE_LEVEL = 5;

/** The mask for a member's attributes. Each format keeps bits of its own beside them. */
export const ANY_ATTRIBUTE = Object.values(ATTRIBUTES).reduce((mask: number, bit) => mask | bit, 0);

export const NO_BYTES = Buffer.alloc(0);

const MAX_MEMBERS = 250_000;
const MAX_TOTAL_SIZE = 256 * GiB;

export function checkMemberCount(count: number): void {
  if (count > MAX_MEMBERS) throw inputError(`it has ${count} members, and the limit is ${MAX_MEMBERS}.`);
}

export function checkTotalSize(entries: readonly Pick<NewMember, 'size'>[]): void {
  const total = entries.reduce((sum, entry) => sum + (entry.size ?? 0), 0);
  if (total > MAX_TOTAL_SIZE) {
    throw inputError(`its members add up to ${formatBytes(total)}, and the limit is ${formatSize(MAX_TOTAL_SIZE)}.`);
  }
}

/** A new member's content, held to the size that the headers state. */
export async function* checkedContent(member: NewMember): AsyncGenerator<Uint8Array, void> {
  let size = 0;
  for await (const chunk of member.content()) {
    size += chunk.length;
    if (size > (member.size ?? Infinity)) break;
    yield chunk;
  }
  if (member.size !== undefined && size !== member.size) {
    throw inputError(`${member.path}: its size changed from ${formatBytes(member.size)} while it was being archived.`);
  }
}

const WORK_PER_TURN = 4 * MiB;
/** Small pieces cost system calls, whatever their size. */
const LEAST_WORK = 16 * KiB;

/** Lets the event loop turn during long synchronous work, so that a signal is seen. */
export class Pacer {
  #work = 0;

  /** Counts a piece of work, and tells whether it is time to await `turn`. */
  isDue(bytes: number): boolean {
    this.#work += Math.max(bytes, LEAST_WORK);
    return this.#work >= WORK_PER_TURN;
  }

  turn(): Promise<void> {
    this.#work = 0;
    return setImmediate();
  }
}
