/** A source file as the flat bytes that it stands for. */
import { type ByteSource, chunksOf, sliceSource } from '../../codecs/bytes.js';
import { binHeader, checkRecord, flatSegments, type NkBin, readNkBin, recordHeader } from '../../codecs/nk-bin.js';
import type { AddressedBytes } from '../../codecs/records/writer.js';
import { byteSum } from '../../media/ecc/memory.js';
import { clipPieces, type Piece } from '../../media/edits.js';
import { buffer } from '../../workers/buffers.js';
import type { RecordSum } from '../../workers/source-reader.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { SourceFile } from './source-root.js';

export type NamedFile = Pick<SourceFile, 'name' | 'path' | 'size'>;

export interface Payload {
  readonly file: NamedFile;
  readonly length: number;
  readonly pieces: readonly Piece[];
  readonly bin?: NkBin;
  /** Of HEX and S-records: the address of the first byte, and the stretches that have data. The rest is 0xFF. */
  readonly addressed?: { readonly start: number; readonly stretches: readonly Pick<Piece, 'offset' | 'length'>[] };
}

export function rawPayload(file: NamedFile): Payload {
  return {
    file,
    length: file.size,
    pieces: file.size > 0 ? [{ offset: 0, length: file.size, path: file.path, position: 0 }] : [],
  };
}

export function binPayload(file: NamedFile): Payload {
  const bin = withFile(file, readNkBin);
  const pieces = flatSegments(bin).map(({ offset, length, position, record }) => ({
    offset,
    length,
    path: file.path,
    position,
    record,
  }));
  return { file, length: bin.length, pieces, bin };
}

/** A payload's flat bytes, read from its open file. */
function flatSource(payload: Payload, file: ByteSource): ByteSource {
  return {
    size: payload.length,
    read(position, length) {
      const pieces = clipPieces(payload.pieces, position, position + length);
      const bytesOf = (piece: Piece): Uint8Array =>
        'bytes' in piece ? piece.bytes : file.read(piece.position, piece.length);
      const bytes = Buffer.alloc(length);
      for (const piece of pieces) bytes.set(bytesOf(piece), piece.offset - position);
      return bytes;
    },
  };
}

export function withFlatSource<T>(payload: Payload, work: (flat: ByteSource) => T): T {
  return withFile(payload.file, (file) => work(flatSource(payload, file)));
}

/** For at most a mebibyte, wherever it lies. */
export function sumBytes(bytes: Buffer): number {
  const copy = buffer('data', bytes.length);
  copy.set(bytes);
  return byteSum(copy);
}

/** A `.bin` file with a record for each part, of at most a mebibyte. */
export function* binRecords(
  parts: Iterable<AddressedBytes>,
  { start, length, entry }: Omit<NkBin, 'records'>,
): Generator<Buffer> {
  yield binHeader(start, length);
  for (const { address, bytes } of parts) {
    const sum = sumBytes(bytes);
    // Zeros at address 0 would read as the end record. As a gap, they read as zeros.
    if (address !== 0 || sum !== 0) yield* [recordHeader(address, bytes.length, sum), bytes];
  }
  yield recordHeader(0, entry >>> 0, 0);
}

/** A flat image as a `.bin` file. What lies past `length` is left out. */
export function binChunks(flat: ByteSource, header: Omit<NkBin, 'records'>): Generator<Buffer> {
  function* parts(): Generator<AddressedBytes> {
    let address = header.start;
    for (const bytes of chunksOf(sliceSource(flat, 0, Math.min(header.length, flat.size)))) {
      yield { address, bytes };
      address = (address + bytes.length) >>> 0;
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
        checkRecord(bin, next, sums[next]!);
      }
    });
  }
}
