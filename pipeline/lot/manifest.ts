/** What a lot's manifest.json holds, and its reader. */
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { at, inputError, naming } from '../../errors.js';
import { MiB } from '../../quantities.js';
import type { ImageFormat } from '../../workers/blocks/block-packer.js';
import { IMAGE_FORMATS } from '../chip/write-image.js';
import { readWhole } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import type { ImageChecksums } from '../job/options.js';
import { digestInput, type Digests, inputsOf, type LotFiles } from './digests.js';

export const MANIFESTS = ['manifest.json', 'manifest.csv'] as const;
export const MANIFEST_VERSION = 1;
export const MAX_MANIFEST = 256 * MiB;

const STATUSES = ['ok', 'rejected', 'pending'] as const;

export interface UnitFile extends ImageChecksums {
  /** In the lot's folder. */
  readonly file: string;
}

export interface ManifestFile extends UnitFile {
  /** For the format `data`, which has no markers. */
  readonly badBlocks?: readonly number[];
}

export interface ManifestUnit {
  readonly unit: string;
  readonly status: (typeof STATUSES)[number];
  /** One for each device, if the status is `ok`. A `.flash` file has the checksums of its raw export. */
  readonly files: readonly ManifestFile[];
  /** Why it is rejected. */
  readonly reason?: string | undefined;
  /** By column, as the list's header spells it. That of a `hex` field is `sha256:` and the digest of its bytes. */
  readonly values: Readonly<Record<string, string>>;
}

/** One that does not name the tool's version lacks all that is optional here, and lists every column and value in clear. */
export interface Manifest extends Digests {
  readonly version: number;
  /** The version of the tool. */
  readonly flashkiln?: string;
  /** By which a ledger knows the lot. Only one that was made with a ledger has it. */
  readonly id?: string;
  readonly format: ImageFormat;
  /** Those that were given, by their names in the library. */
  readonly options?: Readonly<Record<string, unknown>>;
  /** SOURCE_DATE_EPOCH in seconds, or null if it was not set. */
  readonly sourceDateEpoch?: number | null;
  /** What the options, the script and the board came to, as a `.flash` file describes it. In the order of each unit's files. */
  readonly devices?: readonly object[];
  readonly set: Readonly<Record<string, string>>;
  /** One for each device, if the format is `flash`. */
  readonly bases: readonly string[];
  /** Units' files of earlier runs that are still in the folder, and no part of the lot. */
  readonly leftovers?: readonly string[];
  readonly units: readonly ManifestUnit[];
}

/** Gives the path of the first part of a value that is amiss. */
type Shape = (value: unknown) => string | undefined;

const leaf =
  (test: (value: unknown) => boolean): Shape =>
  (value) =>
    test(value) ? undefined : '';
const matching = (pattern: RegExp): Shape => leaf((value) => typeof value === 'string' && pattern.test(value));
const oneOf = (words: readonly unknown[]): Shape => leaf((value) => words.includes(value));
const optional =
  (shape: Shape): Shape =>
  (value) =>
    value === undefined || value === null ? undefined : shape(value);
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function firstAmiss<Key>(keys: Iterable<Key>, check: (key: Key) => string | undefined): string | undefined {
  for (const key of keys) {
    const amiss = check(key);
    if (amiss !== undefined) return `${typeof key === 'number' ? `[${key}]` : `.${String(key)}`}${amiss}`;
  }
  return undefined;
}

const listOf =
  (shape: Shape): Shape =>
  (value) =>
    Array.isArray(value) ? firstAmiss(value.keys(), (index) => shape(value[index])) : '';
const objectOf =
  (shapes: Readonly<Record<string, Shape>>): Shape =>
  (value) =>
    isObject(value) ? firstAmiss(Object.keys(shapes), (key) => shapes[key]!(value[key])) : '';

const TEXT = leaf((value) => typeof value === 'string');
const WHOLE = leaf(Number.isSafeInteger);
const TEXTS: Shape = (value) => (isObject(value) ? firstAmiss(Object.keys(value), (key) => TEXT(value[key])) : '');
/** It cannot lead out of the lot's folder. */
const NAME = matching(/^[^./\\:\p{Cc}][^/\\:\p{Cc}]*$/u);
const SUM = matching(/^0x[\dA-F]{8}$/i);
const DIGEST = objectOf({ file: TEXT, sha256: matching(/^[\da-f]{64}$/) });

const MANIFEST = objectOf({
  version: oneOf([MANIFEST_VERSION]),
  flashkiln: optional(TEXT),
  id: optional(TEXT),
  format: oneOf(IMAGE_FORMATS),
  options: optional(objectOf({})),
  sourceDateEpoch: optional(WHOLE),
  devices: optional(listOf(objectOf({ id: TEXT, chip: objectOf({}), ecc: TEXT }))),
  script: DIGEST,
  list: optional(DIGEST),
  sources: listOf(DIGEST),
  set: TEXTS,
  bases: listOf(NAME),
  leftovers: optional(listOf(NAME)),
  units: listOf(
    objectOf({
      unit: NAME,
      status: oneOf(STATUSES),
      files: listOf(objectOf({ file: NAME, crc32: SUM, byteSum: SUM, badBlocks: optional(listOf(WHOLE)) })),
      reason: optional(TEXT),
      values: TEXTS,
    }),
  ),
});

function checked(text: string): Manifest {
  let json: unknown;
  try {
    json = JSON.parse(text.replace(/^\ufeff/, ''));
  } catch {
    // The parser's own message quotes the text, which may be a key.
    throw inputError("it is no lot's manifest, or is cut short: it is not JSON.");
  }
  if (isObject(json) && typeof json['version'] === 'number' && json['version'] > MANIFEST_VERSION)
    throw inputError(`it is a manifest of version ${json['version']}, which needs a later flashkiln.`);
  const amiss = MANIFEST(json);
  if (amiss !== undefined)
    throw inputError(`it is no lot's manifest, or is damaged: ${amiss.slice(1) || 'its object'} is missing or wrong.`);
  const manifest = json as Manifest;
  const names = new Set<string>();
  for (const { unit, status, files } of manifest.units) {
    if (names.has(unit)) throw inputError(`it is damaged: it lists the unit ${unit} twice.`);
    if (status === 'ok' && files.length === 0) throw inputError(`it is damaged: the unit ${unit} has no file.`);
    names.add(unit);
  }
  return manifest;
}

/** Takes those of earlier releases too. `name` is for messages. */
export const parseManifest = (text: string, name: string): Manifest => at(name, () => checked(text));

/** That of the lot in a folder. It does not count among a job's inputs, so the job may replace it. */
export function readManifest(folder: string): Manifest {
  const path = join(folder, MANIFESTS[0]);
  const { size } = naming(path, () => statSync(path));
  return parseManifest(readWhole({ name: path, path, size }, MAX_MANIFEST).toString(), path);
}

/** For one that leaves the house. An early one does not say which of its values are keys, so it loses them all. */
export function withoutKeys(manifest: Manifest): Manifest {
  if (manifest.flashkiln !== undefined) return manifest;
  return { ...manifest, set: {}, units: manifest.units.map((unit) => ({ ...unit, values: {} })) };
}

/** For a worker: gives the function that checks every file read so far against the manifest that the batch wrote. */
export function inputChecker(job: Job, request: LotFiles & { readonly output: string }): () => Promise<void> {
  const { script, list, sources } = readManifest(request.output);
  const known = new Set([script, list ?? script, ...sources].map(({ file, sha256 }) => `${sha256} ${file}`));
  let done = 0;
  return async () => {
    for (const path of inputsOf(job).slice(done)) {
      const { file, sha256 } = await digestInput(job, request, path);
      if (!known.has(`${sha256} ${file}`)) throw inputError(`${path} is not the file that the batch has there.`);
      done++;
    }
  };
}
