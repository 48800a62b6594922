// flashkiln against Debian's kernel and mtd-utils. The second boot gets what flashkiln makes of the first one's dumps.
import { test } from 'node:test';
import { requireKernel } from './machine.js';
import { readingTrials } from './reading.js';
import { CHIPS, runTrials } from './trials.js';
import { writingTrials } from './writing.js';

const kernel = requireKernel();
const next = [];

test('Linux reads what we build, and we read what it dumps', async (t) => {
  const parts = CHIPS.flatMap((chip) => [writingTrials(t, chip), readingTrials(chip, next)]);
  const files = Object.assign({}, ...parts.map((part) => part.files));
  const trials = parts.flatMap((part) => part.trials);
  await runTrials(t, kernel, files, trials);
});

test('Linux starts on our copies of its dumps', (t) => runTrials(t, kernel, {}, next));
