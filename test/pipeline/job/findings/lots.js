// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { batch, init } from '../../../../dist/index.js';
import { binOf, romImage } from '../../../support/ce-files.js';
import { fields, MAC, SERIAL } from '../../../support/lots.js';
import { action, setField } from '../../../support/scripts.js';
import { workshop } from '../../../support/workshop.js';

const once = (actions, units, more) => (t, options) => fields(t, actions).batch(units, { ...more, ...options });

/** `more` gives the options of each run. */
const twice =
  (first, second, more = () => [{}, {}]) =>
  async (t, options) => {
    const shop = fields(t, [MAC]);
    const [before, after] = more(shop);
    await shop.batch(`unit,mac\n${first}`, before);
    return shop.batch(`unit,mac\n${second}`, { ...after, ...options });
  };
const [A, B] = ['a,02:00:00:00:00:01\n', 'b,02:00:00:00:00:02\n'];

export const JOBS = {
  'repeated-mac': once([MAC], `unit,mac\n${A}${A.replace('a', 'b')}`),
  'reused-value': twice(A, A, ({ path }) =>
    ['one', 'two'].map((name) => ({ ledger: path('l.csv'), output: path(name) })),
  ),
  'unrecorded-values': twice(A, A + B, ({ path }) => [{ ledger: path('l.csv') }, {}]),
  'unused-value': once([MAC], `unit,mac\n${A}`, { sequence: ['serial=001'] }),
  'erased-value': once([SERIAL, action('erase', 'r')], 'serial\n1\n'),
  'same-image': once([], `unit,mac\n${A}${B}`),
  'key-as-name': once([setField('r', 'hex', '${key}', 0, 2)], 'key\nABCD\n'),
  'default-mac': once([setField('r', 'mac', '00:11:22:33:44:55', 0, 6)], 'unit\na\nb\n'),
  'changed-unit': twice(A, B.replace('b', 'a')),
  'stale-units': twice(A, B),
  async 'mixed-stand-ins'(t, options) {
    const shop = workshop(t, { 'u.csv': 'unit\na\n', 'nk.bin': binOf(0x80100000, romImage(0x80100000, 50_000)) });
    await init({ output: shop.folder, board: 'cm-t3530' });
    return batch({ script: shop.path('script.xml'), units: shop.path('u.csv'), output: shop.path('lot'), ...options });
  },
};
