import { bufferSource, isPadding } from '../../../codecs/bytes.js';
import {
  binHeader,
  type BinRecord,
  type BinSpan,
  checkRecord,
  readBinHeader,
  readRecordHeader,
  recordHeader,
  recordName,
  recordOf,
  requireInside,
} from '../../../codecs/image/nk-bin.js';
import { inputError } from '../../../errors.js';
import { formatBytes, hex, KiB } from '../../../quantities.js';
import { ByteReader } from '../../flow/byte-reader.js';
import type { Job } from '../../job/job.js';
import type { JobOptions, Warned } from '../../job/options.js';
import { type Ends, jobStream, type JobStream } from './job-stream.js';
import { SLOT_DATA, throughSlots } from './through-slots.js';

export interface FlattenResult extends Warned {
  /** The address of the first byte. */
  readonly start: number;
  readonly length: number;
  readonly entry: number;
}

/** What the task takes for the slot's file. */
const PATH = '<flat>';
/** So that tiny records do not make a task large. */
const MOST_PARTS = 4096;

type NumberedRecord = BinRecord & { readonly index: number };

/** What a slot has of a record. */
interface Part {
  readonly start: number;
  readonly end: number;
  /** The record, if it ends here. */
  readonly completes?: NumberedRecord;
}

async function readHeader(reader: ByteReader): Promise<BinSpan> {
  const header = binHeader(0, 0);
  return readBinHeader(bufferSource(header.subarray(0, await reader.fill(header))));
}

/** Lays records into the flat image as they come. */
class Flattener {
  /** Known from the end record on. */
  entry?: number;
  /** How much of the flat image has been made. */
  private offset = 0;
  private count = 0;
  private record?: NumberedRecord;
  private readonly header = recordHeader(0, 0, 0);

  constructor(
    private readonly reader: ByteReader,
    private readonly bin: BinSpan,
  ) {}

  get hasMore(): boolean {
    return this.entry === undefined || this.offset < this.bin.length;
  }

  private truncated(where: string): Error {
    return inputError(`the .bin image is truncated: it has ${formatBytes(this.reader.position)} and ends ${where}.`);
  }

  private async nextRecord(): Promise<NumberedRecord | undefined> {
    const { header, reader, bin } = this;
    if ((await reader.fill(header)) < header.length)
      throw this.truncated(`after record ${this.count}, with no end record`);
    const fields = readRecordHeader(header);
    if (fields.isEnd) return void (this.entry = fields.length);
    const record = { ...recordOf(bin, fields, reader.position), index: this.count++ };
    requireInside(bin, record, record.index);
    if (record.length > 0 && record.offset < this.offset) {
      throw inputError(
        `${recordName(bin, record, record.index)} starts before the end of an earlier one, and a stream cannot go back. ` +
          'Use convert, which takes records in any order.',
      );
    }
    return record;
  }

  /** Puts the next bytes of the flat image into `flat`. */
  async fill(flat: Buffer): Promise<{ length: number; parts: Part[] }> {
    const parts: Part[] = [];
    const first = this.offset;
    const inFlat = (offset: number): number => Math.min(Math.max(offset, this.offset) - first, flat.length);
    while (this.hasMore && this.offset < first + flat.length && parts.length < MOST_PARTS) {
      if (this.entry === undefined) this.record ??= await this.nextRecord();
      const { record } = this;
      // An empty record may lie anywhere, and tells nothing of the gap before it.
      const { offset, length } = record?.length === 0 ? { offset: 0, length: 0 } : (record ?? this.afterLast);
      const [start, end] = [inFlat(offset), inFlat(offset + length)];
      flat.fill(0, this.offset - first, start);
      if ((await this.reader.fill(flat.subarray(start, end))) < end - start)
        throw this.truncated(
          `inside ${recordName(this.bin, record!, record!.index)}, which claims ${formatBytes(length)}`,
        );
      this.offset = first + end;
      if (this.offset >= offset + length) this.record = undefined;
      parts.push({ start, end, completes: this.record ? undefined : record });
    }
    return { length: this.offset - first, parts };
  }

  private get afterLast(): { offset: number; length: number } {
    return { offset: this.bin.length, length: 0 };
  }
}

async function flatten(job: Job, ends: Ends): Promise<Omit<FlattenResult, keyof Warned>> {
  const reader = new ByteReader(ends.input);
  const bin = await readHeader(reader);
  const flattener = new Flattener(reader, bin);
  const advance = job.phase('flatten', bin.length);
  let sum = 0;
  await throughSlots(job, ends, {
    task: 'flatten',
    slotSize: SLOT_DATA,
    hasMore: () => flattener.hasMore,
    async prepare(slot) {
      const { length, parts } = await flattener.fill(slot.subarray(0, SLOT_DATA));
      const pieces = parts.map(({ start, end }, record) => ({
        offset: start,
        length: end - start,
        path: PATH,
        position: start,
        record,
      }));
      const edit = { kind: 'data', start: 0, end: length, origin: 0, pieces, tally: 0 } as const;
      return { input: { edit, fed: [{ path: PATH, position: 0, bytes: slot.subarray(0, length) }] }, length, parts };
    },
    take({ output: sums, length, parts, slot }) {
      for (const [index, { completes }] of parts.entries()) {
        sum += sums[index]!.sum;
        if (!completes) continue;
        checkRecord(bin, completes, completes.index, sum);
        sum = 0;
      }
      advance(length);
      return [slot.subarray(0, length)];
    },
  });
  const end = reader.position;
  for (const rest = Buffer.alloc(64 * KiB); await reader.hasMore();)
    if (!isPadding(rest.subarray(0, await reader.fill(rest))))
      job.report(
        'trailing-data',
        undefined,
        `other data follows after the .bin image's end at ${hex(end)}, and would be left out.`,
      );
  return { start: bin.start, length: bin.length, entry: flattener.entry! };
}

/** A `.bin` image whose records ascend to its flat image, with zeros in the gaps. */
export function flattenNkBin(options: JobOptions = {}): JobStream<FlattenResult> {
  return jobStream(options, { work: flatten });
}
