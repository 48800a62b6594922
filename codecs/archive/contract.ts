/** What the CAB and ZIP codecs both promise: one interface, the same limits, and a responsive event loop. */
import { setImmediate } from 'node:timers/promises';
import { inputError } from '../../errors.js';
import { formatBytes, formatSize, GiB, KiB, MiB } from '../../quantities.js';
import { ATTRIBUTES, type FileEntry } from '../file-entry.js';

export type ArchiveKind = 'cab' | 'zip';

export interface MemberSink {
  /** The chunk is valid only during the call. */
  write(chunk: Buffer): void;
  /** Called once the whole member has passed its checks. */
  end(): void;
}

export interface Archive {
  readonly kind: ArchiveKind;
  /** Known from the headers alone. */
  readonly entries: readonly FileEntry[];
  /** Every file on disk that is read: all the parts of a set. */
  readonly files: readonly string[];
  /** Members with the same number are decoded together. Others can be decoded side by side. */
  streamOf(index: number): number;
  /**
   * Streams the members with these indices, each once, one after another, in the order that is cheapest to decode.
   * Checksums and declared sizes are enforced. What `open` or a sink throws passes through unchanged.
   */
  read(indices: readonly number[], open: (index: number) => MemberSink): Promise<void>;
  close(): void;
}

export interface NewMember extends FileEntry {
  /** Its chunks must stay valid, because they are compressed in the background. */
  content(): Iterable<Buffer>;
}

/** The mask for a member's attributes. Each format keeps bits of its own beside them. */
export const ANY_ATTRIBUTE = Object.values(ATTRIBUTES).reduce((mask: number, bit) => mask | bit, 0);

const MAX_MEMBERS = 250_000;
const MAX_TOTAL_SIZE = 256 * GiB;

export function checkMemberCount(count: number): void {
  if (count > MAX_MEMBERS) throw inputError(`it has ${count} members, and the limit is ${MAX_MEMBERS}.`);
}

export function checkTotalSize(entries: readonly FileEntry[]): void {
  const total = entries.reduce((sum, entry) => sum + entry.size, 0);
  if (total > MAX_TOTAL_SIZE) {
    throw inputError(`its members add up to ${formatBytes(total)}, and the limit is ${formatSize(MAX_TOTAL_SIZE)}.`);
  }
}

/** A new member's content, held to the size that the headers state. */
export function* checkedContent(member: NewMember): Generator<Buffer, void> {
  let size = 0;
  for (const chunk of member.content()) {
    size += chunk.length;
    if (size > member.size) break;
    if (chunk.length > 0) yield chunk;
  }
  if (size !== member.size) {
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
