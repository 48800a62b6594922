// Decides for each step of a page whether it is programmed, erased or damaged, and repairs it.
//
// A step looks erased if it has at most `strength` zero bits. Under a masked code that is the same as decoding it.
// Under a raw code an erased step is no codeword, but can lie close to one, so the two readings may compete.
//
// Where steps share bits, one's repair can bring another within reach. A flip counts for the step that repairs it.
import { holdsCodes } from './pieces';
import { areRunsErased, countRunZeros, fillRuns, flipInRuns } from './runs';
import { MOST_STEPS, shape, SLOTS, Step, stepAt, WRONG_BITS } from './shape';
import { computeStep, countParityZeros, eraseCode, locate } from './steps';

/** An i32 a step: its zero bits, exact up to twice the strength. */
const ZEROS = memory.data(4 * <i32>MOST_STEPS, 16);

/** Of the page in work: the steps that look erased, and those that were settled as such. */
let blank: usize = 0;
let erased: usize = 0;
const ERASED_STEPS = memory.data(4 * <i32>MOST_STEPS, 16);

function countStepZeros(page: usize, step: Step): i32 {
  const limit = 2 * shape.strength;
  const runs = step.coverRuns;
  const zeros = inline.always(countRunZeros(page, runs, limit));
  return zeros > limit ? zeros : zeros + countParityZeros(page, step);
}

function flipWrongBits(page: usize, step: Step, count: i32): void {
  const coverBits = <u32>step.group.coverBits;
  for (let index = 0; index < count; index++) {
    const bit = load<u32>(4 * index, WRONG_BITS);
    if (bit < coverBits) flipInRuns(page, step.coverRuns, bit);
    else flipInRuns(page, step.parityRuns, bit - coverBits);
  }
}

function erase(page: usize, step: Step, zeros: i32): void {
  store<usize>(4 * erased++, changetype<usize>(step), ERASED_STEPS);
  if (zeros === 0) return;
  fillRuns(page, step.coverRuns, 0xff);
  eraseCode(page, step);
}

/** This comes last, since a flip in such a bit counts if another step covers it. */
function eraseUnusedBits(page: usize): void {
  for (let index: usize = 0; index < erased; index++) {
    const step = changetype<Step>(load<usize>(4 * index, ERASED_STEPS));
    fillRuns(page, step.parityRuns, 0xff);
    fillRuns(page, step.fillerRuns, 0xff);
  }
}

/** Gives the bits that it corrected, or -1. */
function correctStep(page: usize, step: Step, slot: usize, zeros: i32): i32 {
  const strength = shape.strength;
  let count = -1;
  if (zeros > strength) {
    // Beside erased steps, a raw step with so few zeros is more likely erased and worn than programmed.
    if (zeros > 2 * strength || blank < 2 || step.group.isMasked) count = inline.always(locate(page, step, slot));
  } else {
    // It may be programmed only if no other step looks erased. The nearer reading wins, and a tie goes to
    // "programmed" if there are other steps to vouch for it.
    if (!step.group.isMasked && blank <= 1) count = locate(page, step, slot);
    if (count < 0 || count > zeros || (count === zeros && shape.steps === 1)) {
      erase(page, step, zeros);
      return zeros;
    }
  }
  if (count > 0) flipWrongBits(page, step, count);
  return min(count, 127);
}

/** For a step whose bits may have changed since the batch's codes were computed. */
function correctAfresh(page: usize, step: Step, slot: usize): i32 {
  computeStep(page, step, slot);
  return correctStep(page, step, slot, countStepZeros(page, step));
}

function slotOf(step: Step, place: usize): usize {
  return SLOTS + step.slot + place * step.group.slotStride;
}

/** Gives whether any step that had failed is now settled. */
function retryFailed(page: usize, place: usize, flips: usize): bool {
  let settled = false;
  for (let index: usize = 0; index < shape.steps; index++) {
    if (load<i8>(flips + index) >= 0) continue;
    const count = correctAfresh(page, stepAt(index), slotOf(stepAt(index), place));
    store<i8>(flips + index, count);
    if (count >= 0) settled = true;
  }
  return settled;
}

/** Corrects the page at `place` in the batch, whose codes are in the slots. Gives whether it is erased. */
export function correctPage(page: usize, place: usize, flips: usize): bool {
  const steps = shape.steps;
  blank = 0;
  erased = 0;
  for (let index: usize = 0; index < steps; index++) {
    const zeros = inline.always(countStepZeros(page, inline.always(stepAt(index))));
    store<i32>(4 * index, zeros, ZEROS);
    if (zeros <= shape.strength) blank++;
    store<i8>(flips + index, 0);
  }
  if (blank === 0 && inline.always(holdsCodes(page, place))) return false;
  let isStale = false;
  for (let index: usize = 0; index < steps; index++) {
    const step = inline.always(stepAt(index));
    const slot = inline.always(slotOf(step, place));
    const count = isStale
      ? correctAfresh(page, step, slot)
      : inline.always(correctStep(page, step, slot, load<i32>(4 * index, ZEROS)));
    store<i8>(flips + index, count);
    if (shape.overlaps && (count > 0 || erased > 0)) isStale = true;
  }
  while (isStale) isStale = retryFailed(page, place, flips);
  eraseUnusedBits(page);
  return erased === steps && areRunsErased(page, shape.dataRuns);
}
