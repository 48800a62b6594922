// The loops over pages. They take the pages that need work a batch at a time, so that the kernels have many steps to
// interleave whatever the page size.
import { correctPage } from './correction';
import { writePieces } from './pieces';
import { areRunsErased, fillRuns, gather, scatter } from './runs';
import { isErased } from './scan';
import { Group, GROUP_SIZE, MOST_STEPS, shape, SLOTS, PAGE_COPY, stepAt } from './shape';
import { computeGroup, computeStep } from './steps';

export const MOST_PAGES: usize = 16384;
/** A byte a page: "force" going into `encodePages`, "erased" coming out of `correctPages`. */
export const PAGE_FLAGS = memory.data(<i32>MOST_PAGES, 16);
/** An i8 a step, from `correctPages`. */
export const STEP_FLIPS = memory.data(<i32>(MOST_PAGES * MOST_STEPS), 16);

/** The addresses of a batch's pages. */
const BATCH = memory.data(4 * 16, 16);

function encodeBatch(end: usize): void {
  for (let group = shape.firstGroup; group < shape.endGroup; group += GROUP_SIZE) {
    computeGroup(changetype<Group>(group), BATCH, end);
    writePieces(changetype<Group>(group), BATCH, end);
  }
}

/** On a blank page, a step without data still gets its code if something is written in its cover. */
function encodeSpareSteps(page: usize): void {
  for (let index: usize = 0; index < shape.steps; index++) {
    const step = stepAt(index);
    if (step.hasData || areRunsErased(page, step.coverRuns)) continue;
    computeStep(page, step, SLOTS);
    scatter(page, step.parityRuns, SLOTS);
  }
}

export function encodePages(start: usize, count: usize): void {
  const full = BATCH + 4 * shape.batchPages;
  const dataRuns = shape.dataRuns;
  const hasZeros = load<u32>(shape.zeroRuns, 4) !== 0;
  const hasOnes = load<u32>(shape.oneRuns, 4) !== 0;
  let end = BATCH;
  for (let index: usize = 0; index < count; index++) {
    const page = start + index * shape.pageStride;
    if (load<u8>(index, PAGE_FLAGS) || !inline.always(areRunsErased(page, dataRuns))) {
      if (hasZeros) fillRuns(page, shape.zeroRuns, 0);
      if (hasOnes) fillRuns(page, shape.oneRuns, 0xff);
      store<usize>(end, page);
      end += 4;
    } else if (shape.hasSpareSteps) {
      encodeSpareSteps(page);
    }
    if (end === full || index === count - 1) {
      encodeBatch(end);
      end = BATCH;
    }
  }
}

function correctBatch(start: usize, end: usize): void {
  for (let group = shape.firstGroup; group < shape.endGroup; group += GROUP_SIZE) {
    computeGroup(changetype<Group>(group), BATCH, end);
  }
  for (let entry = BATCH; entry < end; entry += 4) {
    const page = load<usize>(entry);
    const index = (page - start) / shape.pageStride;
    store<bool>(index, correctPage(page, (entry - BATCH) >> 2, STEP_FLIPS + index * shape.steps), PAGE_FLAGS);
  }
}

export function correctPages(start: usize, count: usize): void {
  const full = BATCH + 4 * shape.batchPages;
  const steps = shape.steps;
  let end = BATCH;
  for (let index: usize = 0; index < count; index++) {
    const page = start + index * shape.pageStride;
    if (isErased(page, shape.pageStride)) {
      for (let step: usize = 0; step < steps; step++) store<i8>(index * steps + step, 0, STEP_FLIPS);
      store<bool>(index, true, PAGE_FLAGS);
    } else {
      store<usize>(end, page);
      end += 4;
    }
    if (end === full || index === count - 1) {
      correctBatch(start, end);
      end = BATCH;
    }
  }
}

function swap(page: usize): void {
  const first = load<u8>(page + shape.swapFirst);
  store<u8>(page + shape.swapFirst, load<u8>(page + shape.swapSecond));
  store<u8>(page + shape.swapSecond, first);
}

/** Rearranges raw pages into their plain form, or back. */
export function rearrangePages(start: usize, count: usize, toPlain: bool): void {
  const stride = shape.pageStride;
  for (let page = start, end = start + count * stride; page < end; page += stride) {
    if (isErased(page, stride)) continue;
    if (toPlain) swap(page);
    memory.copy(PAGE_COPY, page, stride);
    if (toPlain) {
      gather(page, 0, PAGE_COPY, shape.plainRuns);
    } else {
      scatter(page, shape.plainRuns, PAGE_COPY);
      swap(page);
    }
  }
}

/** Copies `size` bytes of each page, from the first page to the last. */
export function copyPages(to: usize, toStride: usize, from: usize, fromStride: usize, size: usize, count: usize): void {
  for (let page: usize = 0; page < count; page++) memory.copy(to + page * toStride, from + page * fromStride, size);
}

/** Sets `size` bytes of each page to 0xFF. */
export function erasePages(start: usize, stride: usize, size: usize, count: usize): void {
  const ones = i32x4.splat(-1);
  for (let page = start, last = start + count * stride; page < last; page += stride) {
    let at = page;
    for (; at + 16 <= page + size; at += 16) v128.store(at, ones);
    for (; at < page + size; at++) store<u8>(at, 0xff);
  }
}
