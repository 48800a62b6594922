/** Writes a ZIP file strictly in order, so that the output need not be able to seek. */
import { crc32 } from 'node:zlib';
import { KiB } from '../../../quantities.js';
import { checkedContent, checkMemberCount, checkTotalSize, type NewMember, Pacer } from '../contract.js';
import { deflateBound, deflateInOrder, evenPieces, type Piece } from '../deflate.js';
import { writeExactly } from '../../bytes.js';
import { checkStorablePath } from '../member-path.js';
import { centralHeader, endRecords, FULL_32, localHeader, type MemberRecord, METHODS, trailer } from './records.js';

/** A large member is deflated in pieces, so that it too keeps all threads busy. The output's bytes depend on this. */
const PIECE_SIZE = 256 * KiB;
const BATCH_SIZE = 128 * KiB;

interface MemberPiece extends Piece {
  readonly member: NewMember;
}

function* piecesOf(members: readonly NewMember[]): Generator<MemberPiece, void> {
  for (const member of members) {
    let before: Buffer | undefined;
    let left = member.size;
    for (const bytes of member.isFolder ? [] : evenPieces(checkedContent(member), PIECE_SIZE)) {
      left -= bytes.length;
      yield { member, bytes, before, endsStream: left === 0 };
      before = bytes;
    }
    if (!before) yield { member, bytes: Buffer.alloc(0), before, endsStream: true };
  }
}

/** Gathers records, most of them a few bytes long, into large writes. */
class BatchedOutput {
  position = 0;
  readonly #fd: number;
  readonly #batch = Buffer.allocUnsafe(BATCH_SIZE);
  #filled = 0;

  constructor(fd: number) {
    this.#fd = fd;
  }

  write(chunk: Buffer): void {
    this.position += chunk.length;
    if (this.#filled + chunk.length > BATCH_SIZE) this.flush();
    if (chunk.length > BATCH_SIZE) writeExactly(this.#fd, chunk);
    else this.#filled += chunk.copy(this.#batch, this.#filled);
  }

  flush(): void {
    writeExactly(this.#fd, this.#batch.subarray(0, this.#filled));
    this.#filled = 0;
  }
}

/** A member of one piece is known in full before its header is written, and is stored if deflate gains nothing. */
function newRecord({ member, bytes, endsStream }: MemberPiece, deflated: Buffer, offset: number): MemberRecord {
  const method = endsStream && deflated.length >= bytes.length ? METHODS.stored : METHODS.deflate;
  const isLarge = deflateBound(member.size) >= FULL_32;
  return { entry: member, offset, method, isLarge, hasTrailer: !endsStream, crc: 0, packedSize: 0 };
}

export async function writeZip(fd: number, members: readonly NewMember[], threads: number): Promise<void> {
  checkMemberCount(members.length);
  checkTotalSize(members);
  for (const { path } of members) checkStorablePath(path);

  const output = new BatchedOutput(fd);
  const records: MemberRecord[] = [];
  await deflateInOrder(piecesOf(members), threads, (piece, deflated) => {
    if (!piece.before) records.push(newRecord(piece, deflated, output.position));
    const record = records.at(-1)!;
    const data = record.method === METHODS.stored ? piece.bytes : deflated;
    record.crc = crc32(piece.bytes, record.crc);
    record.packedSize += data.length;
    if (!piece.before) output.write(localHeader(record));
    output.write(data);
    if (piece.endsStream && record.hasTrailer) output.write(trailer(record));
  });

  const start = output.position;
  const pacer = new Pacer();
  for (const record of records) {
    output.write(centralHeader(record));
    if (pacer.isDue(0)) await pacer.turn();
  }
  output.write(endRecords(records.length, start, output.position));
  output.flush();
}
