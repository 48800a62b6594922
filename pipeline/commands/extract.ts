import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { choose } from '../../choices.js';
import { type Archive, archiveKind } from '../../codecs/archive/archive.js';
import { bufferSource } from '../../codecs/bytes.js';
import { isGzip } from '../../codecs/archive/gzip.js';
import { packedFormat } from '../../codecs/archive/packed.js';
import { isChainListName } from '../../codecs/rom/manifest.js';
import { wrapperOf } from '../../codecs/rom/wrappers.js';
import { MACHINES } from '../../codecs/rom/layout.js';
import { at, FlashkilnError, inputError } from '../../errors.js';
import { writeRegistry } from '../output/registry-file.js';
import { saysDump, openRoms } from '../detect/open-roms.js';
import { checkHostNames } from '../job/host-names.js';
import { headOf } from '../job/inputs.js';
import { type Job, required, runJob } from '../job/job.js';
import type { ChipOptions, JobOptions, Warned } from '../job/options.js';
import type { Fault } from '../tree/rom/take-out.js';
import { type Member, openInputArchive, plainMembers } from '../input/archive-tree.js';
import { unpackMembers } from '../input/unpack.js';

/** The chip options describe a dump. */
export interface ExtractOptions extends JobOptions, ChipOptions {
  /** A ZIP file, a cabinet or any part of a set of them; or a ROM, or an image or a dump that holds one. */
  readonly archive: string;
  /** A folder. Files that it has already stay, unless the archive has one of the same name. */
  readonly output: string;
  /** Lay the files out as a Windows CE installer would. Its registry values go to `OUTPUT.reg`. */
  readonly installed?: boolean;
  /** Other places for `%CE1%` and the like, by their number. */
  readonly ceFolders?: Readonly<Record<number, string>>;
  /** The processor for the PE files of a ROM's modules. Windows CE 2 does not record it. */
  readonly cpu?: keyof typeof MACHINES;
}

export interface ExtractResult extends Warned {
  readonly path: string;
  readonly files: readonly { readonly path: string; readonly size: number }[];
  /** The registry file, if one was written. */
  readonly otherFiles: readonly string[];
  /** Of a ROM: the items that cannot be decoded and are left out, and those that an uncorrectable page hits. */
  readonly faults: readonly Fault[];
}

type Extracted = Omit<ExtractResult, 'path' | 'warnings'>;

/** Nothing appears in the folder until every member has passed its checksum. */
async function extractArchive(job: Job, archive: Archive, options: ExtractOptions): Promise<Extracted> {
  const { archive: name, encoding } = options;
  if (options.cpu !== undefined) job.warn('--cpu has no effect on an archive.');
  if (saysDump(job, options))
    job.warn('the chip flags have no effect on an archive. To read a dump in it, extract that first.');
  let members: readonly Member[] = plainMembers(archive);
  let otherFiles: string[] = [];
  if (options.ceFolders && !options.installed) job.warn('--ce-folder has no effect without --installed.');
  if (options.installed) {
    const { readInstaller } = await import('../../codecs/archive/installer/installer.js');
    const installer = await readInstaller(archive, { encoding, folders: options.ceFolders });
    if (!installer)
      throw inputError(`${name}: it is not a Windows CE installer, as it has no .000 manifest. Leave out --installed.`);
    for (const warning of installer.warnings) job.warn(`${name}: ${warning}`);
    members = installer.tree;
    const whole = /^\.*$/.test(basename(options.output)) ? resolve(options.output) : options.output;
    otherFiles = await writeRegistry(
      job,
      installer.registry.length > 0 ? [installer.registry] : [],
      join(dirname(whole), `${basename(whole)}.reg`),
    );
  }
  at(name, () => checkHostNames(members));
  const folder = job.outputFolder(options.output);
  for (const path of new Set(members.map((entry) => (entry.isFolder ? entry.path : dirname(entry.path)))))
    mkdirSync(join(folder, path), { recursive: true });
  const files = members.filter(({ isFolder }) => !isFolder);
  for (const { path, bytes, modified } of files) {
    if (!bytes) continue;
    writeFileSync(join(folder, path), bytes);
    utimesSync(join(folder, path), new Date(modified), new Date(modified));
  }
  const targets = files.flatMap(({ member, path, modified }) =>
    member === undefined ? [] : [{ member, path: join(folder, path), position: 0, modified }],
  );
  await unpackMembers(job, archive, name, targets, encoding);
  return { files: files.map(({ path, size }) => ({ path, size })), otherFiles, faults: [] };
}

const isInputError = (error: unknown): error is FlashkilnError =>
  error instanceof FlashkilnError && error.kind === 'input';

/** A cabinet is looked for anywhere in a file, so that comes last: a ROM may have one among its files. */
async function extractOther(job: Job, options: ExtractOptions, head: Buffer): Promise<Extracted> {
  const { archive: name, cpu, output } = options;
  const machine = cpu === undefined ? undefined : MACHINES[choose('cpu', cpu, Object.keys(MACHINES) as (typeof cpu)[])];
  const opened = await openRoms(job, name, options).catch((error: unknown) => {
    if (isInputError(error)) return error;
    throw error;
  });
  const images = isInputError(opened) ? [] : opened.images;
  const regions = images.flatMap((image) => image.regions);
  if (regions.length > 0) {
    if (options.installed || options.ceFolders) job.warn('--installed and --ce-folder have no effect on a ROM.');
    return {
      ...(await (await import('../tree/rom/take-out.js')).extractRegions(job, regions, output, machine)),
      otherFiles: [],
    };
  }
  if (isInputError(opened) && (head.includes('000FF\n') || isChainListName(name))) throw opened;
  const archive = await openInputArchive(job, name, options.encoding).catch((error: unknown) => {
    if (!isInputError(error)) throw error;
    const wrapper = [bufferSource(head), ...images.map(({ source }) => source)].map(wrapperOf).find(Boolean);
    if (wrapper && !isGzip(head) && !packedFormat(head))
      throw inputError(`${name}: it holds ${wrapper}, which flashkiln does not read.`);
    const cause = isInputError(opened) ? ` As a chip dump: ${opened.message.replace(`${name}: `, '')}` : '';
    throw inputError(`${error.message} No ROM region is found in it either.${cause}`);
  });
  return extractArchive(job, archive, options);
}

/** Unpacks a cabinet or a ZIP file, or takes the files, modules and registry out of a ROM. */
export async function extract(options: ExtractOptions): Promise<ExtractResult> {
  return runJob(options, dirname(required('the output', options.output)), async (job) => {
    const name = required('the archive', options.archive);
    const head = headOf(job.inputs.open(name));
    // A program may be a self-extractor, and what that holds may be a ROM.
    const isArchive = archiveKind(head) || head.toString('latin1', 0, 2) === 'MZ' || /\.(cab|zip)$/i.test(name);
    const extracted = isArchive
      ? await extractArchive(job, await openInputArchive(job, name, options.encoding), options)
      : await extractOther(job, options, head);
    return { path: options.output, ...extracted };
  });
}
