// Loaders that count as a vendor's own, and so make that vendor's demands.
import { init } from '../../dist/index.js';
import { workshop } from './workshop.js';

/** For a test that needs an image which would not boot. */
export const LOADERS_FAULTS = [
  'weak-ecc',
  'unreadable-ecc',
  'loader-not-found',
  'wrong-layout',
  'reserved-marks',
  'not-an-os',
  'os-cut-short',
  'wrong-link-address',
  'stale-toc',
];

/** A stand-in with another banner. Its bytes have the same sum, so the records of a .bin stay sound. */
export const asVendors = (loader) =>
  Buffer.from(loader.toString('latin1').replaceAll('stand-in', 'ni-dnats'), 'latin1');

/** What init writes for TI's EVM, with such loaders. `edits` are pairs for String.replace on the script. */
export async function evm(t, ...edits) {
  const shop = workshop(t);
  const { script } = await init({ board: 'omap3-evm', output: shop.folder });
  const standIns = shop.read('loaders.raw');
  shop.write('loaders.raw', asVendors(standIns));
  for (const edit of edits) shop.write('script.xml', shop.read('script.xml', 'utf8').replace(...edit));
  return { ...shop, script, standIns };
}
