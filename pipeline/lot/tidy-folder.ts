/** What earlier runs have left in a lot's folder. */
import { readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { openImage } from '../../media/image/image.js';
import { IMAGE_FORMATS } from '../chip/write-image.js';
import { removeWhenFree } from '../job/held-files.js';
import { remove, sweep } from '../job/temporary.js';
import type { Digests } from './digests.js';
import { namedFew } from './earlier-lot.js';
import type { Lot } from './lot.js';
import type { Manifest } from './manifest.js';

export const REGISTRY_NAME = 'lot.reg';
const IMAGE_NAME = new RegExp(`\\.(${IMAGE_FORMATS.join('|')})(\\.gz)?$`, 'i');
const BASE_NAME = /^shared-[\da-f]{16}\.base$/;

const stem = (name: string): string => basename(name).replace(IMAGE_NAME, '');

/** The name of its base, '' if it has none, or undefined if it cannot be opened. */
function baseOf(path: string): string | undefined {
  try {
    const image = openImage(path);
    image.close();
    return image.base?.path ?? '';
  } catch {
    return undefined;
  }
}

/** The files in the folder that are no part of this lot. */
export interface Others {
  /** Made by an earlier run. */
  readonly leftovers: readonly string[];
  /** Made by someone else, and so never ours to delete. */
  readonly foreign: readonly string[];
}

export function findOthers(lot: Lot, folder: string, earlier: Manifest | undefined, hasRegistry: boolean): Others {
  const filesOf = (name: string, format = lot.format): string[] =>
    lot.paths({ name }, format).map((path) => basename(path));
  const inputs = new Set(lot.setup.job.inputs.paths().map((path) => resolve(path)));
  const ours = new Set(lot.list.units.flatMap(({ name }) => filesOf(name)));
  const others = readdirSync(folder)
    .filter((name) => !ours.has(name) && (IMAGE_NAME.test(name) || (name === REGISTRY_NAME && !hasRegistry)))
    .filter((name) => !inputs.has(resolve(folder, name)))
    .sort();
  if (others.length === 0) return { leftovers: [], foreign: [] };
  const made = new Set([
    ...(earlier ? [REGISTRY_NAME, ...(earlier.leftovers ?? [])] : []),
    ...(earlier?.units.flatMap(({ unit, files }) => [
      ...files.map(({ file }) => file),
      ...filesOf(unit, earlier.format),
    ]) ?? []),
    ...others.filter((name) => name.endsWith('.flash') && BASE_NAME.test(baseOf(join(folder, name)) ?? '')),
  ]);
  return { leftovers: others.filter((name) => made.has(name)), foreign: others.filter((name) => !made.has(name)) };
}

const softwareOf = ({ script, sources }: Digests): string => JSON.stringify([script, sources], ['file', 'sha256']);

/** They could be flashed by mistake. A listed unit in another format is stale only once the software has changed. */
export function reportOthers(
  lot: Lot,
  folder: string,
  { leftovers, foreign }: Others,
  earlier: Digests | undefined,
  now: Digests,
): void {
  const { job } = lot.setup;
  const others = [...leftovers, ...foreign].sort();
  if (others.length === 0) return;
  const listed = new Set(lot.list.units.flatMap((unit) => lot.paths(unit).map(stem)));
  const isSameSoftware = earlier !== undefined && softwareOf(earlier) === softwareOf(now);
  const stale = new Set(
    leftovers.filter((name) => name !== REGISTRY_NAME && !(isSameSoftware && listed.has(stem(name)))),
  );
  if (stale.size > 0)
    job.report(
      'stale-units',
      folder,
      `it still holds ${namedFew([...stale], 'file')} from an earlier run, which could be flashed by mistake. --prune removes what an earlier run has left.`,
    );
  const note = (test: (name: string) => boolean, why: string): void => {
    const names = others.filter((name) => !stale.has(name) && test(name));
    if (names.length > 0)
      job.report(
        'stray-files',
        folder,
        `it also holds ${namedFew(names, 'file')}, which this run did not make or check. ${why}`,
      );
  };
  note((name) => name !== REGISTRY_NAME && !listed.has(stem(name)), 'The list has no such unit.');
  note(
    (name) => listed.has(stem(name)),
    `The lot's format is ${lot.format}, and a unit in another may be out of date.`,
  );
  note((name) => name === REGISTRY_NAME, 'The script installs no registry values.');
}

/** Gives their paths. */
export function prune(folder: string, names: readonly string[]): string[] {
  const paths = names.map((name) => join(folder, name));
  for (const path of paths) removeWhenFree(path);
  return paths;
}

/** Removes the bases that no unit needs. `made` are the files that this run has written or checked. */
export function tidyFolder(lot: Lot, folder: string, made: readonly string[]): void {
  sweep(folder);
  const ours = new Set([...made, ...lot.bases]);
  const others = readdirSync(folder).filter((name) => !ours.has(name));
  const unused = new Set(others.filter((name) => BASE_NAME.test(name)));
  for (const name of unused.size > 0 ? others.filter((other) => /\.flash$/i.test(other)) : []) {
    const base = baseOf(join(folder, name));
    // It may stand on any of them.
    if (base === undefined) return;
    unused.delete(base);
  }
  for (const name of unused) remove(join(folder, name));
}
