import { basename, dirname, join, resolve } from 'node:path';
import { choose } from '../../choices.js';
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { embeddedArchive } from '../../codecs/archive/archive.js';
import { MACHINES } from '../../codecs/rom/layout.js';
import { wrapperOf } from '../../codecs/rom/wrappers.js';
import { at, inputError } from '../../errors.js';
import { CHIP_OR_ROM, chipOrRom, romsOf, saysDump } from '../detect/chip-or-rom.js';
import { openChip } from '../detect/open-snapshot.js';
import { flow } from '../flow/flow.js';
import { type Member, openInputArchive, plainMembers } from '../input/archive-tree.js';
import type { Opened } from '../input/open.js';
import { unpackMembers } from '../input/unpack.js';
import type { Given } from '../job/given.js';
import { checkHostNames } from '../job/host-names.js';
import { withFile } from '../job/inputs.js';
import { type Job, required } from '../job/job.js';
import type { ChipOptions, JobOptions, Warned } from '../job/options.js';
import { intoFolder, outputFolder } from '../output/folder.js';
import { writeRegistry } from '../output/registry-file.js';
import { blameLosses } from '../tree/report-losses.js';
import { regionsOf } from '../tree/rom/rom-image.js';
import type { Fault } from '../tree/rom/take-out.js';
import { folderOf, runJob } from './run-job.js';

/** The chip options describe a dump. */
export interface ExtractOptions extends JobOptions, ChipOptions {
  /** A ZIP file, a cabinet or any part of a set of them; or a ROM, or an image or a dump that holds one. */
  readonly archive: Given;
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
  /** Of a ROM: the items that cannot be decoded and are left out, and those that damage to the chip hits. */
  readonly faults: readonly Fault[];
}

type Extracted = Omit<ExtractResult, 'path' | keyof Warned>;

/** Nothing appears in the folder until every member has passed its checksum. */
async function extractArchive(job: Job, file: NamedFile, options: ExtractOptions): Promise<Extracted> {
  const [{ name }, { encoding }] = [file, options];
  const archive = await openInputArchive(job, file);
  if (options.cpu !== undefined) job.report('no-effect', undefined, '--cpu has no effect on an archive.');
  if (saysDump(job, options))
    job.report(
      'no-effect',
      undefined,
      'the chip flags have no effect on an archive. To read a dump in it, extract that first.',
    );
  let members: readonly Member[] = plainMembers(archive);
  let otherFiles: string[] = [];
  if (options.ceFolders && !options.installed)
    job.report('no-effect', undefined, '--ce-folder has no effect without --installed.');
  if (options.installed) {
    const { readInstaller } = await import('../../codecs/archive/installer/installer.js');
    const installer = await readInstaller(archive, { encoding, folders: options.ceFolders });
    if (!installer)
      throw inputError(`${name}: it is not a Windows CE installer, as it has no .000 manifest. Leave out --installed.`);
    for (const work of installer.leftUndone) job.report('partial-install', name, work);
    members = installer.tree;
    const whole = /^\.*$/.test(basename(options.output)) ? resolve(options.output) : options.output;
    otherFiles = await writeRegistry(
      job,
      installer.registry.length > 0 ? [installer.registry] : [],
      join(dirname(whole), `${basename(whole)}.reg`),
    );
  }
  at(name, () => checkHostNames(members));
  const folder = outputFolder(job, options.output);
  const files = members.filter(({ isFolder }) => !isFolder);
  // The workers write the members themselves, side by side, and need only their folders.
  const items = members.flatMap(({ member, bytes, ...entry }) =>
    member === undefined
      ? [entry, ...(bytes ? [bytes] : [])]
      : [{ ...entry, path: dirname(entry.path), isFolder: true }],
  );
  await flow(job, items, intoFolder(folder));
  const targets = files.flatMap(({ member, path, modified }) =>
    member === undefined
      ? []
      : { member, path: join(folder.staged, path), name: join(folder.name, path), position: 0, modified },
  );
  await unpackMembers(job, archive, targets);
  return { files: files.map(({ path, size }) => ({ path, size })), otherFiles, faults: [] };
}

async function extractOther(job: Job, input: Opened, options: ExtractOptions): Promise<Extracted> {
  const { cpu, output } = options;
  const { name } = input;
  const machine = cpu === undefined ? undefined : MACHINES[choose('cpu', cpu, Object.keys(MACHINES) as (typeof cpu)[])];
  const found = await chipOrRom(job, input, options, saysDump(job, options));
  if ('images' in found && saysDump(job, options))
    job.report('no-effect', name, `it is no chip dump, so the chip flags have no effect.`);
  const side = 'neither' in found ? undefined : await romsOf(job, name, found);
  const images = side?.images ?? [];
  if (side && regionsOf(images).length > 0) {
    if (options.installed || options.ceFolders)
      job.report('no-effect', undefined, '--installed and --ce-folder have no effect on a ROM.');
    const { extractRegions } = await import('../tree/rom/take-out.js');
    return { ...(await extractRegions(job, side, output, machine)), otherFiles: [] };
  }
  blameLosses(job, 'no ROM region can be read.');
  // A cabinet is looked for anywhere in a file, so that comes last: a ROM may have one among its files.
  const file = await input.file();
  if (withFile(file, embeddedArchive)) return extractArchive(job, file, options);
  const wrapper = images.map(({ source }) => wrapperOf(source)).find(Boolean);
  if (wrapper) throw inputError(`${name}: it holds ${wrapper}, which flashkiln does not read.`);
  const cause = 'neither' in found ? ` As a chip dump: ${found.neither}` : '';
  throw inputError(`${name}: it is neither a CAB nor a ZIP archive. No ROM region is found in it either.${cause}`);
}

/** Unpacks a cabinet or a ZIP file, or takes the files, modules and registry out of a ROM. */
export function extract(options: ExtractOptions): Promise<ExtractResult> {
  return runJob(options, folderOf(options.output), async (job) => {
    job.outputs.check(required('the output', options.output), true);
    const takes = ['archive', 'hidden-archive', ...CHIP_OR_ROM] as const;
    const input = await openChip(job, required('the archive', options.archive), options, takes);
    if (input.head.length === 0) throw inputError(`${input.name}: the file is empty.`);
    const extracted =
      input.kind === 'archive' || input.kind === 'hidden-archive'
        ? await extractArchive(job, await input.file(), options)
        : await extractOther(job, input, options);
    return { path: options.output, ...extracted };
  });
}
