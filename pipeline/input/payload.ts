/** A source file as the flat bytes that it stands for. */
import { type ByteSource, chunksOf, sliceSource } from '../../codecs/bytes.js';
import {
  type BinHeader,
  binHeader,
  checkRecord,
  flatSegments,
  type NkBin,
  readNkBin,
  recordHeader,
} from '../../codecs/image/nk-bin.js';
import type { AddressedBytes } from '../../codecs/image/records/writer.js';
import { firstRegion, ROMHDR } from '../../codecs/rom/rom-header.js';
import { at } from '../../errors.js';
import { byteSum } from '../../media/ecc/memory.js';
import { clipPieces, type Piece } from '../../media/blocks/edits.js';
import { buffer } from '../../workers/buffers.js';
import { type RecordSum, type SourceReader, withSourceReader } from '../../workers/source-reader.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { SourceFile } from '../script/sources/source-root.js';

export type NamedFile = Pick<SourceFile, 'name' | 'path' | 'size'>;

export interface Payload {
  readonly file: NamedFile;
  readonly length: number;
  readonly pieces: readonly Piece[];
  readonly bin?: NkBin;
  /** Of HEX and S-records: the address of the first byte, and the stretches that have data. The rest is 0xFF. */
  readonly addressed?: { readonly start: number; readonly stretches: readonly Pick<Piece, 'offset' | 'length'>[] };
  /** Of a manifest or a `chain.lst`: where each of its files lies. */
  readonly parts?: readonly { readonly name: string; readonly offset: number }[];
}

export function rawPayload(file: NamedFile): Payload {
  return {
    file,
    length: file.size,
    pieces: file.size > 0 ? [{ offset: 0, length: file.size, path: file.path, position: 0 }] : [],
  };
}

export function binPayload(file: NamedFile, bin = withFile(file, (source) => readNkBin(source))): Payload {
  const pieces = flatSegments(bin).map(({ offset, length, position, record }) => ({
    offset,
    length,
    path: file.path,
    position,
    record,
  }));
  return { file, length: bin.length, pieces, bin };
}

/** Pieces as flat bytes, with `fill` between them. */
export function flatSource(
  { length: size, pieces, fill = 0 }: Pick<Payload, 'length' | 'pieces'> & { readonly fill?: number },
  reader: SourceReader,
): ByteSource {
  return {
    size,
    read(position, length) {
      const clipped = clipPieces(pieces, position, position + length);
      const bytes = clipped[0]?.length === length ? Buffer.allocUnsafe(length) : Buffer.alloc(length, fill);
      for (const piece of clipped) {
        const target = bytes.subarray(piece.offset - position, piece.offset - position + piece.length);
        if ('bytes' in piece) target.set(piece.bytes);
        else reader.read(piece, target);
      }
      return bytes;
    },
  };
}

export function withFlatSource<T>(payload: Payload, work: (flat: ByteSource) => T): T {
  return withSourceReader(false, (reader) => at(payload.file.name, () => work(flatSource(payload, reader))));
}

/** For at most a mebibyte, wherever it lies. */
export function sumBytes(bytes: Buffer): number {
  const copy = buffer('data', bytes.length);
  copy.set(bytes);
  return byteSum(copy);
}

/** A `.bin` file with a record for each part, of at most a mebibyte. */
export function* binRecords(parts: Iterable<AddressedBytes>, { start, length, entry }: BinHeader): Generator<Buffer> {
  yield binHeader(start, length);
  for (const { address, bytes } of parts) {
    const sum = sumBytes(bytes);
    // Zeros at address 0 would read as the end record. As a gap, they read as zeros.
    if (address !== 0 || sum !== 0) yield* [recordHeader(address, bytes.length, sum), bytes];
  }
  yield recordHeader(0, entry >>> 0, 0);
}

/** A flat image as a `.bin` file. What lies past `length` is left out. Loaders know the ROM header by a record of its size. */
export function binChunks(flat: ByteSource, header: BinHeader): Generator<Buffer> {
  const size = Math.min(header.length, flat.size);
  const rom = firstRegion(sliceSource(flat, 0, size))?.headerOffset;
  function* parts(): Generator<AddressedBytes> {
    let done = 0;
    for (const end of rom === undefined ? [size] : [rom, rom + ROMHDR.size, size]) {
      for (const bytes of chunksOf(sliceSource(flat, done, end - done))) {
        yield { address: (header.start + done) >>> 0, bytes };
        done += bytes.length;
      }
    }
  }
  return binRecords(parts(), header);
}

/** Checks every record of an NK.bin. `seen` holds the sums that came with writing it; only the rest is read again. */
export async function checkRecords(job: Job, { bin, file }: Payload, seen: readonly RecordSum[] = []): Promise<void> {
  if (!bin) return;
  const sums = new Float64Array(bin.records.length);
  const lengths = new Float64Array(bin.records.length);
  for (const { record, sum, length } of seen) {
    sums[record]! += sum;
    lengths[record]! += length;
  }
  for (let next = 0; next < bin.records.length; await job.pool.pause()) {
    withFile(file, (source) => {
      for (const until = performance.now() + 50; next < bin.records.length; next++) {
        const { position, length } = bin.records[next]!;
        if (lengths[next] !== length) {
          if (performance.now() > until) return;
          sums[next] = 0;
          for (const chunk of chunksOf(sliceSource(source, position, length))) sums[next]! += sumBytes(chunk);
        }
        checkRecord(bin, bin.records[next]!, next, sums[next]!);
      }
    });
  }
}
