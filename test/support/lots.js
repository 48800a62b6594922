import { batch, upload } from '../../dist/index.js';
import { BLOCK, board, PLAIN, project } from './boards.js';
import { nand, region, RESERVED, setField } from './scripts.js';

export const IDENTITY = [
  setField('settings', 'string', '${Serial}', 0, 8, RESERVED),
  setField('settings', 'mac', '${mac}', 8, 6, RESERVED),
];

export const macOf = (number) => `02:00:00:00:${number.toString(16).padStart(4, '0').replace(/../, '$&:')}`;

export function unitList(count) {
  const rows = Array.from(
    { length: count },
    (_, index) => `u${index},${String(index).padStart(6, '0')},${macOf(index)},${index % 3 ? index % 60 : ''}`,
  );
  return `${['unit,serial,mac,bad_blocks', ...rows].join('\n')}\n`;
}

/** A board whose settings block takes each unit's serial number and MAC address. */
export function lot(t, units, actions = [], files = {}) {
  const shop = board(t, { actions: [...IDENTITY, ...actions] }, { 'units.csv': units, ...files });
  return {
    ...shop,
    batch: (more) => batch(shop.options({ units: shop.path('units.csv'), output: shop.path('lot'), ...more })),
  };
}

export const SERIAL = setField('r', 'string', '${serial}', 0, 8);
export const MAC = setField('r', 'mac', '${mac}', 8, 6);
export const PLAIN_FLAGS =
  '--size 4MiB --page-size 2048 --spare-size 64 --block-size 128KiB --ecc omap-ham1-x8 --spare-layout ti';

/** A chip with one block, `r`, for these actions. `batch` takes the text of the list, if there is one. */
export function fields(t, actions, files) {
  const shop = project(t, { 'script.xml': nand([region('r', { length: BLOCK })], actions), ...files }, PLAIN);
  return {
    ...shop,
    batch: (list, more) =>
      batch(shop.options({ units: list && shop.write('units.csv', list), output: shop.path('lot'), ...more })),
    manifest: () => JSON.parse(shop.read('lot/manifest.json')),
    async data(unit) {
      await upload({ image: shop.path(`lot/${unit}.flash`), target: 'r', output: shop.path('r.bin') });
      return shop.read('r.bin');
    },
  };
}
