import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { at, inputError } from '../errors.js';
import { writeRegistry } from './contents/registry-file.js';
import { checkHostNames } from './job/host-names.js';
import { required, runJob } from './job/job.js';
import type { JobOptions, Warned } from './job/options.js';
import { type Member, openInputArchive, plainMembers } from './sources/archive-tree.js';
import { unpackMembers } from './sources/unpack.js';

export interface ExtractOptions extends JobOptions {
  /** A ZIP file, a cabinet, or any part of a set of cabinets. */
  readonly archive: string;
  /** A folder. Files that it has already stay, unless the archive has one of the same name. */
  readonly output: string;
  /** Lay the files out as a Windows CE installer would. Its registry values go to `OUTPUT.reg`. */
  readonly installed?: boolean;
  /** Other places for `%CE1%` and the like, by their number. */
  readonly ceFolders?: Readonly<Record<number, string>>;
}

export interface ExtractResult extends Warned {
  readonly path: string;
  readonly files: readonly { readonly path: string; readonly size: number }[];
  /** The registry file, if one was written. */
  readonly otherFiles: readonly string[];
}

/** Unpacks a cabinet or a ZIP file. Nothing appears in the folder until every member has passed its checksum. */
export async function extract(options: ExtractOptions): Promise<ExtractResult> {
  return runJob(options, dirname(required('the output', options.output)), async (job) => {
    const { encoding } = options;
    const name = required('the archive', options.archive);
    const archive = await openInputArchive(job, name, encoding);
    let members: readonly Member[] = plainMembers(archive);
    let otherFiles: string[] = [];
    if (options.ceFolders && !options.installed) job.warn('--ce-folder has no effect without --installed.');
    if (options.installed) {
      const { readInstaller } = await import('../codecs/installer/installer.js');
      const installer = await readInstaller(archive, { encoding, folders: options.ceFolders });
      if (!installer)
        throw inputError(
          `${name}: it is not a Windows CE installer, as it has no .000 manifest. Leave out --installed.`,
        );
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
    return { path: options.output, files: files.map(({ path, size }) => ({ path, size })), otherFiles };
  });
}
