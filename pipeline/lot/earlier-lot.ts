/** A run into a folder that holds a lot already. Its finished units may be on boards by now. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { FlashkilnError } from '../../errors.js';
import { counted } from '../../quantities.js';
import type { Job } from '../job/job.js';
import type { Lot } from './lot.js';
import { type Manifest, MANIFESTS, type ManifestUnit, readManifest } from './manifest.js';
import { columnKey, valuesOf } from './unit-list.js';
import { digestOfValue, isDigest } from './variable-uses.js';

const MAX_NAMED = 5;

export const namedFew = (names: readonly string[], kind: string): string =>
  names.slice(0, MAX_NAMED).join(', ') +
  (names.length > MAX_NAMED ? ` and ${counted(names.length - MAX_NAMED, `more ${kind}`)}` : '');

export function earlierManifest(job: Job, folder: string): Manifest | undefined {
  if (!existsSync(join(folder, MANIFESTS[0]))) return undefined;
  try {
    return readManifest(folder);
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    job.report(
      'changed-unit',
      undefined,
      `${error.message} So it is not known which values the folder's units have. Use a new folder.`,
    );
    return undefined;
  }
}

/** A run that was interrupted has left units that are written, but still listed as pending. */
const isFinished = (lot: Lot, earlier: Manifest, { unit, status }: ManifestUnit): boolean =>
  status === 'ok' ||
  (status === 'pending' && lot.paths({ name: unit }, earlier.format).some((path) => existsSync(path)));

/** Refuses to give a finished unit other values. Its chip's bad blocks may change, and so may the software. */
export function checkRerun(lot: Lot, folder: string, earlier: Manifest): void {
  const { setup, list, uses } = lot;
  const before = new Map(earlier.units.map((unit) => [unit.unit, unit]));
  const isSame = (key: string, old: string, now: string): boolean =>
    old === now || (isDigest(old) ? old === digestOfValue(now) : uses.isSame(key, old, now));
  const changed = list.units.flatMap(({ name, cells }) => {
    const old = before.get(name);
    if (!old || !isFinished(lot, earlier, old)) return [];
    const values = valuesOf(list, cells, setup.values);
    const had = new Map(
      Object.entries({ ...earlier.set, ...old.values }).map(([column, value]) => [columnKey(column), value]),
    );
    const keys = [...had].flatMap(([key, value]) =>
      uses.inImages.has(key) && values.has(key) && !isSame(key, value, values.get(key)!) ? key : [],
    );
    return keys.length > 0 ? `${name} (${keys.join(', ')})` : [];
  });
  if (changed.length === 0) return;
  setup.job.report(
    'changed-unit',
    folder,
    `this run would give other values to ${counted(changed.length, 'finished unit')}: ${namedFew(changed, 'unit')}. ` +
      'Boards may have the earlier ones, and the manifest is the record of those. Make a new lot in another folder.',
  );
}

/** A lot that began with a ledger must not grow behind its back. */
export function checkUnrecorded(lot: Lot, folder: string, earlier: Manifest): void {
  const known = new Set(earlier.units.map(({ unit }) => unit));
  const added = lot.list.units.flatMap(({ name }) => (known.has(name) ? [] : name));
  if (earlier.id === undefined || added.length === 0 || lot.identities.length === 0) return;
  lot.setup.job.report(
    'unrecorded-values',
    folder,
    `the lot was made with a ledger, which would not learn the values of ${namedFew(added, 'unit')}. Give --ledger again.`,
  );
}
