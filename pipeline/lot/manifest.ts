/** What a lot holds, as manifest.json for programs and manifest.csv for spreadsheets. */
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { basename, join, relative, sep } from 'node:path';
import { inputError } from '../../errors.js';
import { isInside } from '../../host.js';
import { sha256 } from '../../media/image/image.js';
import { flow, fold } from '../flow/flow.js';
import type { Given } from '../job/given.js';
import { fileChunks } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { isTemporary } from '../job/temporary.js';
import { pour } from '../output/destination.js';
import { fileDestination } from '../output/files.js';
import type { Lot, LotRequest, UnitOutcome } from './lot.js';

export const MANIFESTS = ['manifest.json', 'manifest.csv'] as const;

const FIRST_COLUMNS = ['unit', 'status', 'file', 'crc32', 'byte_sum', 'reason'];
const LAST_COLUMNS = ['script_sha256', 'sources_sha256'];
const CHUNK_LENGTH = 32_768;

interface Digest {
  readonly file: string;
  readonly sha256: string;
}

export interface Digests {
  readonly script: Digest;
  readonly list: Digest;
  readonly sources: readonly Digest[];
}

async function digestOf(job: Job, given: Given): Promise<string> {
  const hash = createHash('sha256');
  await flow(
    job,
    fileChunks(job.inputs.open(given)),
    fold((chunk: Buffer) => hash.update(chunk)),
  );
  return hash.digest('hex');
}

/** The files that the lot has read, but for scratch files. */
const inputsOf = (job: Job): string[] => job.inputs.paths().filter((path) => !path.split(sep).some(isTemporary));

/** Named from the source folder, so that no machine's paths show. */
async function digestInput(job: Job, { source, script }: LotRequest, given: Given): Promise<Digest> {
  const [folder, path] = [source ? job.nameOf(source) : join(job.nameOf(script), '..'), job.nameOf(given)];
  const way = relative(folder, path);
  return {
    file: way !== '' && isInside(folder, path) ? way.split(sep).join('/') : basename(path),
    sha256: await digestOf(job, given),
  };
}

export async function digestInputs(job: Job, request: LotRequest): Promise<Digests> {
  const sources: Digest[] = [];
  for (const path of inputsOf(job))
    if (path !== request.script && path !== request.units) sources.push(await digestInput(job, request, path));
  sources.sort((a, b) => (a.file < b.file ? -1 : 1));
  return {
    script: await digestInput(job, request, request.script),
    list: await digestInput(job, request, request.units),
    sources,
  };
}

/** For a worker: gives the function that checks every file read so far against the manifest that the batch wrote. */
export function inputChecker(job: Job, request: LotRequest): () => Promise<void> {
  const { script, list, sources } = JSON.parse(readFileSync(join(request.output, MANIFESTS[0]), 'utf8')) as Digests;
  const known = new Set([script, list, ...sources].map(({ file, sha256: digest }) => `${digest} ${file}`));
  let checked = 0;
  return async () => {
    for (const path of inputsOf(job).slice(checked)) {
      const { file, sha256: digest } = await digestInput(job, request, path);
      if (!known.has(`${digest} ${file}`)) throw inputError(`${path} is not the file that the batch has there.`);
      checked++;
    }
  };
}

/** An apostrophe keeps a spreadsheet from running a cell as a formula. */
function csvCell(text: string): string {
  const safe = /^\s*[=+\-@]|^[\t\r]/.test(text.normalize('NFKC')) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""').replace(/([;\t\n]\s*)(?=[=+@])/g, "$1'")}"` : safe;
}

interface Entry {
  readonly unit: string;
  readonly status: 'ok' | 'rejected' | 'pending';
  readonly files: UnitOutcome['files'];
  readonly reason: string | undefined;
  /** By column, as the list's header spells it. */
  readonly values: Readonly<Record<string, string>>;
}

function* entriesOf(lot: Lot, outcomes: readonly UnitOutcome[]): Generator<Entry> {
  const { columns, keys, units } = lot.list;
  for (const [index, { name, cells }] of units.entries()) {
    const { status, files = [], reason } = outcomes[index] ?? {};
    const values = keys.flatMap((key, column) =>
      key === '' ? [] : [[columns[column]!, cells[column] || (lot.setup.values.get(key) ?? '')]],
    );
    yield {
      unit: name,
      status: status === undefined ? 'pending' : status === 'rejected' ? status : 'ok',
      files,
      reason,
      values: Object.fromEntries(values),
    };
  }
}

/** One line for each unit. */
function* jsonText(lot: Lot, digests: Digests, entries: Iterable<Entry>): Generator<string> {
  const head = {
    version: 1,
    format: lot.format,
    ...digests,
    set: Object.fromEntries(lot.setup.values),
    bases: lot.bases,
  };
  let separator = `${JSON.stringify(head, null, 2).slice(0, -2)},\n  "units": [`;
  for (const entry of entries) {
    yield `${separator}\n    ${JSON.stringify(entry)}`;
    separator = ',';
  }
  yield '\n  ]\n}\n';
}

/** One row for each file. */
function* csvText(lot: Lot, digests: Digests, entries: Iterable<Entry>): Generator<string> {
  const { columns, keys, units } = lot.list;
  const row = (cells: readonly string[]): string => `${cells.map(csvCell).join(',')}\r\n`;
  const own = columns.filter((_, index) => keys[index] !== '' && keys[index] !== 'unit');
  const ends = [digests.script.sha256, sha256(JSON.stringify(digests.sources))];
  // Without the mark, Excel reads UTF-8 as a code page.
  const texts = [columns, [...lot.setup.values.values()], ...units.map(({ cells }) => cells)];
  if (texts.some((cells) => /\P{ASCII}/u.test(cells.join('')))) yield '\ufeff';
  yield row([
    ...FIRST_COLUMNS,
    ...own.map((name) => ([...FIRST_COLUMNS, ...LAST_COLUMNS].includes(name.toLowerCase()) ? `${name} (list)` : name)),
    ...LAST_COLUMNS,
  ]);
  for (const { unit, status, files, reason = '', values } of entries) {
    for (const { file, crc32, byteSum } of files.length > 0 ? files : [{ file: '', crc32: '', byteSum: '' }]) {
      yield row([unit, status, file, crc32, byteSum, reason, ...own.map((name) => values[name]!), ...ends]);
    }
  }
}

function* inChunks(parts: Iterable<string>): Generator<Buffer> {
  let text = '';
  for (const part of parts) {
    if ((text += part).length < CHUNK_LENGTH) continue;
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(text);
}

/** A unit without an outcome is listed as pending. */
export async function writeManifest(
  lot: Lot,
  folder: string,
  digests: Digests,
  outcomes: readonly UnitOutcome[],
): Promise<string[]> {
  const { job } = lot.setup;
  const paths: string[] = [];
  for (const [index, text] of [jsonText, csvText].entries()) {
    const file = job.outputs.file(join(folder, MANIFESTS[index]!));
    if (index > 0) job.outputs.markAsEcho(file);
    await pour(job, inChunks(text(lot, digests, entriesOf(lot, outcomes))), fileDestination(file));
    paths.push(file.path);
  }
  return paths;
}
