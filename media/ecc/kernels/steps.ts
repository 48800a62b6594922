// Brings steps to the kernel of their code, and their parity to and from the page.
import { bchCodes, setBch } from './bch';
import { bchLocate } from './bch-decoder';
import { hammingCodes, hammingLocate, setHamming } from './hamming';
import { cutPieces } from './pieces';
import { reedSolomonCodes, reedSolomonLocate, setReedSolomon } from './reed-solomon';
import { gather, scatter, setOrder } from './runs';
import {
  BCH,
  CODE_ROOM,
  Group,
  GROUP_SIZE,
  HAMMING,
  MOST_STEPS,
  shape,
  SLOT_DATA,
  SLOT_SIZE,
  SLOTS,
  PAGE_COPY,
  Step,
  STEP_SIZE,
} from './shape';

/** The gathered covers of one group in one batch. No codeword has more than 4096 bytes. */
const WINDOWS = memory.data(<i32>MOST_STEPS * 4096, 64);
const STORED = memory.data(<i32>CODE_ROOM, 16);

function gatherCover(page: usize, step: Step, window: usize): usize {
  const group = step.group;
  // Hamming takes a shorter cover as padded with zeros.
  for (let at = (<usize>(group.coverBits >> 7)) << 4; at < group.window; at += 16)
    v128.store(window + at, i32x4.splat(0));
  gather(window, group.leadingBits, page, step.coverRuns);
  return window;
}

function runKernel(group: Group, first: usize, end: usize): void {
  if (shape.kind === HAMMING) hammingCodes(group, first, end);
  else if (shape.kind === BCH) bchCodes(group, first, end);
  else reedSolomonCodes(group, first, end);
}

/** Leaves the codes of a group's steps in their slots. `pages` to `pagesEnd` holds the pages' addresses. */
export function computeGroup(group: Group, pages: usize, pagesEnd: usize): void {
  const firstStep = group.firstStep;
  const endStep = group.endStep;
  const first = SLOTS + changetype<Step>(firstStep).slot;
  const start = changetype<Step>(firstStep).windowAt;
  const stride = group.windowStride;
  const slotStride = group.slotStride;
  let slot = first;
  let window = WINDOWS;
  for (let entry = pages; entry < pagesEnd; entry += 4) {
    const page = load<usize>(entry);
    if (stride) {
      for (let at = page + start, end = slot + slotStride; slot < end; slot += SLOT_SIZE, at += stride) {
        store<usize>(slot, at, SLOT_DATA);
      }
      continue;
    }
    for (let at = firstStep; at < endStep; at += STEP_SIZE, slot += SLOT_SIZE) {
      const step = changetype<Step>(at);
      if (step.isDirect) {
        store<usize>(slot, page + step.windowAt, SLOT_DATA);
      } else {
        store<usize>(slot, gatherCover(page, step, window), SLOT_DATA);
        window += group.window;
      }
    }
  }
  runKernel(group, first, slot);
}

export function computeStep(page: usize, step: Step, slot: usize): void {
  store<usize>(slot, gatherCover(page, step, WINDOWS), SLOT_DATA);
  runKernel(step.group, slot, slot + SLOT_SIZE);
}

/** The address of the stored parity, in one piece. */
function readParity(page: usize, step: Step): usize {
  if (step.parityAt >= 0) return page + step.parityAt;
  gather(STORED, 0, page, step.parityRuns);
  return STORED;
}

/** Sets the parity's bits that belong to the codeword. */
export function eraseCode(page: usize, step: Step): void {
  const stored = readParity(page, step);
  for (let at: usize = 0; at < shape.parityBytes; at += 16) {
    v128.store(STORED + at, v128.or(v128.load(stored + at), v128.load(shape.usedBits + at)));
  }
  scatter(page, step.parityRuns, STORED);
}

function countUsedZeros(code: usize): i32 {
  let zeros: u64 = 0;
  for (let at: usize = 0; at < shape.parityBytes; at += 8) {
    zeros += popcnt(~load<u64>(code + at) & load<u64>(shape.usedBits + at));
  }
  return <i32>zeros;
}

export function countParityZeros(page: usize, step: Step): i32 {
  return countUsedZeros(readParity(page, step));
}

/** Fills WRONG_BITS from the step's computed code, which it uses up. Gives their number, or -1 if there are too many. */
export function locate(page: usize, step: Step, code: usize): i32 {
  const stored = inline.always(readParity(page, step));
  const used = shape.usedBits;
  let any = i32x4.splat(0);
  for (let at: usize = 0, end = shape.parityBytes; at < end; at += 16) {
    const difference = v128.and(v128.xor(v128.load(code + at), v128.load(stored + at)), v128.load(used + at));
    v128.store(code + at, difference);
    any = v128.or(any, difference);
  }
  if (!v128.any_true(any)) return 0;
  const coverBits = step.group.coverBits;
  if (shape.kind === HAMMING) return hammingLocate(code, coverBits);
  return shape.kind === BCH ? bchLocate(code, coverBits) : reedSolomonLocate(code, coverBits);
}

/** Builds the tables for the format in PROGRAM. The mask for erased steps is the complement of such a step's code. */
export function setFormat(): void {
  setOrder();
  cutPieces();
  if (shape.kind === HAMMING) setHamming();
  else if (shape.kind === BCH) setBch();
  else setReedSolomon();
  memory.fill(PAGE_COPY, 0xff, shape.pageStride);
  for (let at = shape.firstGroup; at < shape.endGroup; at += GROUP_SIZE) {
    const group = changetype<Group>(at);
    computeStep(PAGE_COPY, changetype<Step>(group.firstStep), SLOTS);
    group.isMasked = u32(shape.masksErased !== 0 || countUsedZeros(SLOTS) === 0);
    if (!shape.masksErased) continue;
    for (let byte: usize = 0; byte < shape.parityBytes; byte++) store<u8>(group.mask + byte, ~load<u8>(SLOTS + byte));
  }
}
