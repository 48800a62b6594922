// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { build, upload } from '../../../../dist/index.js';
import { file, formatOf, prefixOf, slotOf } from '../../../codecs/fat/volumes.js';
import { MiB, project } from '../../../support/boards.js';
import { action, nand, partition, region } from '../../../support/scripts.js';

const CREATE = action('create_partition', 'p', { part_type: 'dos32_fat' });
const STORE = action('store raw', 'p', undefined, 'v');

function shopOf(t, actions, v = '') {
  return project(t, { 'script.xml': nand([region('os', { type: 'os' }, [partition('p')])], actions), v });
}
const built = (shop, options) => build(shop.options({ output: shop.path('out.flash'), ...options }));

function volume(change, format) {
  const bytes = prefixOf(formatOf(MiB, { sectorSize: 2048, ...format }), [file('ONE', 5000), file('TWO', 5)]);
  change(bytes);
  return bytes;
}
const inSlot = (text, at) => (bytes) => bytes.write(text, slotOf(bytes, 'TWO ') + at, 'latin1');

const uploaded = (change, format) => async (t, options) => {
  const shop = shopOf(t, [CREATE, STORE], volume(change, format));
  return upload({ image: await shop.build(), target: 'p', as: 'filesystem', output: shop.path('out'), ...options });
};

export const JOBS = {
  'damaged-volume': uploaded(inSlot('\x01', 26)),
  'torn-boot-sector': uploaded((bytes) => bytes.fill(7, 0, 2048), { family: 'exfat' }),
  'untidy-volume': uploaded((bytes) => (bytes[106] = 2), { family: 'exfat' }),
  'renamed-on-volume': uploaded(inSlot('ONE', 0)),
  'guessed-code-page': uploaded(inSlot('\x8e', 0)),
  'unsound-volume': (t, options) =>
    built(
      shopOf(t, [CREATE, STORE, action('store filesystem', 'p', undefined, 'script.xml')], volume(inSlot('\x01', 26))),
      options,
    ),
  'no-exfat-driver': (t, options) =>
    built(shopOf(t, [CREATE, action('format_partition', 'p', { format_exfat: true, ce_version: 5 })]), options),
};
