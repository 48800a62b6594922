/** What earlier runs have left in a lot's folder. */
import { readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { openImage } from '../../media/image/image.js';
import { counted } from '../../quantities.js';
import { IMAGE_FORMATS } from '../chip/write-image.js';
import { remove, sweep } from '../job/temporary.js';
import type { Lot } from './lot.js';

const MAX_NAMED = 5;
const IMAGE_NAME = new RegExp(`\\.(${IMAGE_FORMATS.join('|')})(\\.gz)?$`, 'i');

/** They could be flashed by mistake, but they are the user's to delete. */
function noteStrays(lot: Lot, folder: string, others: readonly string[]): void {
  const { job } = lot.setup;
  const inputs = new Set(job.inputs.paths().map((path) => resolve(path)));
  const strays = others.filter((name) => !inputs.has(resolve(folder, name)));
  const images = strays.filter((name) => IMAGE_NAME.test(name));
  const stem = (name: string): string => basename(name).replace(IMAGE_NAME, '');
  const listed = new Set(images.length > 0 ? lot.list.units.flatMap((unit) => lot.paths(unit).map(stem)) : []);
  const note = (names: readonly string[], why: string): void => {
    if (names.length === 0) return;
    const more = names.length > MAX_NAMED ? ` and ${counted(names.length - MAX_NAMED, 'more file')}` : '';
    job.report(
      'stray-files',
      folder,
      `it also holds ${names.slice(0, MAX_NAMED).join(', ')}${more}, which this run did not make or check. ${why}`,
    );
  };
  note(
    images.filter((name) => !listed.has(stem(name))),
    'The list has no such unit.',
  );
  note(
    images.filter((name) => listed.has(stem(name))),
    `The lot's format is ${lot.format}, and a unit in another may be out of date.`,
  );
  note(
    strays.filter((name) => name === 'lot.reg'),
    'The script installs no registry values.',
  );
}

function removeUnusedBases(folder: string, others: readonly string[]): void {
  const unused = new Set(others.filter((name) => /^shared-[\da-f]{16}\.base$/.test(name)));
  for (const name of unused.size > 0 ? others.filter((other) => /\.flash$/i.test(other)) : []) {
    try {
      const image = openImage(join(folder, name));
      unused.delete(image.base?.path ?? '');
      image.close();
    } catch {
      // It may stand on any of them.
      return;
    }
  }
  for (const name of unused) remove(join(folder, name));
}

/** `made` are the files that this run has written or checked. */
export function tidyFolder(lot: Lot, folder: string, made: readonly string[]): void {
  sweep(folder);
  const ours = new Set([...made.map((path) => basename(path)), ...lot.bases]);
  const others = readdirSync(folder)
    .filter((name) => !ours.has(name))
    .sort();
  noteStrays(lot, folder, others);
  removeUnusedBases(folder, others);
}
