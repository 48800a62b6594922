// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { convert } from '../../../../dist/index.js';
import { binOf } from '../../../support/ce-files.js';
import { noise } from '../../../support/random.js';
import { workshop } from '../../../support/workshop.js';

export const JOBS = {
  'trailing-data': (t, options) =>
    convert({ input: Buffer.concat([binOf(0, noise(9)), noise(9)]), output: workshop(t).path('a.nb0'), ...options }),
};
