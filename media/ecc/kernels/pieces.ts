// Writes and compares the parities of whole pages, however they are split or shifted. They are cut, once for a format,
// into pieces that each lie in one vector of the page. A piece then costs a few operations, and no run is decoded.
import { maskOfBits, shiftedBytes } from './runs';
import { Group, GROUP_SIZE, shape, SLOTS, Step, STEP_SIZE } from './shape';

class Piece {
  /** Its bits in the page's vector. */
  mask!: v128;
  /** Where that vector is. It never reaches past the page, where a read from the disk may be under way. */
  at!: usize;
  /** The byte from which the vector's bits come for a batch's first page, and the bits to skip in it. */
  source!: usize;
  skip!: i32;
}
const PIECE_SIZE: usize = 32;
/** At worst, each bit of the largest page is a piece. */
const PIECES = memory.data(8 * (8192 + 2048) * <i32>PIECE_SIZE, 64);

/** Gives the end of the step's pieces. */
function cutStep(step: Step, first: usize): usize {
  let record = first;
  let source = 8 * <i32>(SLOTS + step.slot);
  for (let run = step.parityRuns; load<i32>(run, 4); source += load<i32>(run, 4), run += 8) {
    const start = load<i32>(run);
    const end = start + load<i32>(run, 4);
    for (let bit = start; bit < end; record += PIECE_SIZE) {
      // Neighbours share whole vectors or nothing, since a load of a part of a recent store has to wait.
      const at = min(bit & ~127, 8 * <i32>shape.pageStride - 128);
      const stop = min(end, at + 128);
      const piece = changetype<Piece>(record);
      piece.mask = maskOfBits(bit - at, stop - bit);
      piece.at = at >> 3;
      piece.source = (source + at - start) >> 3;
      piece.skip = (source + at - start) & 7;
      bit = stop;
    }
  }
  return record;
}

export function cutPieces(): void {
  let end = PIECES;
  for (let record = shape.firstGroup; record < shape.endGroup; record += GROUP_SIZE) {
    const group = changetype<Group>(record);
    group.firstPiece = end;
    for (let at = group.firstStep; at < group.endStep; at += STEP_SIZE) end = cutStep(changetype<Step>(at), end);
    group.endPiece = end;
  }
}

function codeAt(source: usize, skip: i32): v128 {
  return skip ? inline.always(shiftedBytes(source, skip)) : v128.load(source);
}

/** Writes a group's codes from the slots. `pages` to `pagesEnd` holds the pages' addresses. */
export function writePieces(group: Group, pages: usize, pagesEnd: usize): void {
  const slotStride = group.slotStride;
  for (let record = group.firstPiece, end = group.endPiece; record < end; record += PIECE_SIZE) {
    const piece = changetype<Piece>(record);
    const mask = piece.mask;
    const at = piece.at;
    const skip = piece.skip;
    for (let entry = pages, source = piece.source; entry < pagesEnd; entry += 4, source += slotStride) {
      const target = load<usize>(entry) + at;
      v128.store(target, v128.bitselect(inline.always(codeAt(source, skip)), v128.load(target), mask));
    }
  }
}

/** Whether the page at `place` in the batch holds exactly the codes in the slots, unused bits included. */
export function holdsCodes(page: usize, place: usize): bool {
  let any = i32x4.splat(0);
  for (let at = shape.firstGroup; at < shape.endGroup; at += GROUP_SIZE) {
    const group = changetype<Group>(at);
    const slots = place * group.slotStride;
    for (let record = group.firstPiece, end = group.endPiece; record < end; record += PIECE_SIZE) {
      const piece = changetype<Piece>(record);
      const source = piece.source + slots;
      const skip = piece.skip;
      const code = inline.always(codeAt(source, skip));
      any = v128.or(any, v128.and(v128.xor(code, v128.load(page + piece.at)), piece.mask));
    }
  }
  return !v128.any_true(any);
}
