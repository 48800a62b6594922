/** Walks a page in steps of one size, for the codes that are found by guessing at a step's data. */
import { series } from './bits.js';
import type { Shape } from './sample.js';
import type { Work } from './work.js';

/** Gives the step whose data starts at byte `at`, if its code lies in the bytes of `zone`. */
export type StepMatcher<Step> = (at: number, zone: readonly number[]) => Work<Step | undefined>;

/** Either the data runs straight through, with the codes in the spare, or each step has its code after it. */
export function* matchSteps<Step>(shape: Shape, size: number, match: StepMatcher<Step>): Work<Step[] | undefined> {
  const { pageSize, spareSize } = shape;
  const count = pageSize / size;
  const share = Math.floor(spareSize / count);
  const spare = series(pageSize, pageSize + spareSize);
  const first = yield* match(0, count === 1 ? spare : [...series(size, size + share), ...spare]);
  if (!first) return undefined;
  for (const stride of series(size, size + share + 1)) {
    const steps: Step[] = [first];
    while (steps.length < count) {
      const at = steps.length * stride;
      const step = yield* match(at, stride === size ? spare : series(at + size, at + stride));
      if (!step) break;
      steps.push(step);
    }
    if (steps.length === count) return steps;
  }
  return undefined;
}
