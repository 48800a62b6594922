import { statSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { archiveKind } from '../../../codecs/archive/archive.js';
import { ATTRIBUTES } from '../../../codecs/file-entry.js';
import { isGzip } from '../../../codecs/archive/gzip.js';
import type { Installer } from '../../../codecs/archive/installer/installer.js';
import { isMadeText, MADE_TEXT } from '../../../codecs/made-text.js';
import { isNkBin, otherBinFormat } from '../../../codecs/image/nk-bin.js';
import { packedFormat } from '../../../codecs/archive/packed.js';
import { RECORD_FORMAT_NAMES, recordFormat, recordFormatOfName } from '../../../codecs/image/records/format.js';
import { isChainListName } from '../../../codecs/rom/manifest.js';
import { inputError } from '../../../errors.js';
import { isOnDisk } from '../../../workers/head-file.js';
import { headOf, withFile } from '../../job/inputs.js';
import type { Job } from '../../job/job.js';
import { STANDARD } from '../../job/pipe-names.js';
import type { Params } from '../params.js';
import type { Script, SourceRef } from '../script.js';
import { substitute, type Values } from '../variables.js';
import { openInputArchive, plainMembers, spoolMembers } from '../../input/archive-tree.js';
import {
  headedPayload,
  isManifestFile,
  joinForBinfs,
  listedParts,
  manifestParts,
  type Part,
} from '../../input/bin-set.js';
import type { Feeds } from '../../input/feeds.js';
import { folderRoot, pipedSource } from './folder-root.js';
import { gzipFeed } from '../../input/packed-feeds.js';
import { binPayload, type Payload, rawPayload } from '../../input/payload.js';
import { recordFormatOf, recordsPayload } from '../../input/records.js';
import { nameParts, type SourceFile, type SourceRoot, type TreeEntry } from './source-root.js';
import { gunzip } from '../../input/unpack.js';
import { zipRoot } from './zip-root.js';

/** In a lot, the shared sources stay cached, and each unit's own pass through. */
const CACHED = 256;
/** HEX and S-records take about three characters for a byte, and twice that in UTF-16. */
const TEXT_GROWTH = 4;

const isRecords = (format: SourceRef['format']): format is 'hex' | 'srec' => format === 'hex' || format === 'srec';

export interface Tree {
  /** The same for the same source. */
  readonly key: string;
  readonly entries: readonly TreeEntry[];
  readonly registry: Installer['registry'];
}

/** A script's sources. Each is found, unpacked and parsed once. */
export class Sources {
  private readonly cache = new Map<string, unknown>();

  private constructor(
    private readonly job: Job,
    private readonly root: SourceRoot,
    private readonly mountPath: string | undefined,
    readonly feeds: Feeds | undefined,
  ) {}

  /** With `feeds`, large packed sources are left to be unpacked as they are written. */
  static async open(job: Job, script: Script, source = dirname(script.path), feeds?: Feeds): Promise<Sources> {
    const root =
      !job.inputs.isPiped(source) && statSync(source).isDirectory()
        ? folderRoot(job, source, feeds)
        : await zipRoot(job, source, feeds);
    return new Sources(job, root, script.mountPath, feeds);
  }

  /** Keeps the results most recently asked for. */
  async cached<T>(key: string, make: () => T | Promise<T>): Promise<T> {
    const value = this.cache.has(key) ? (this.cache.get(key) as T) : await make();
    this.cache.delete(key);
    this.cache.set(key, value);
    if (this.cache.size > CACHED) this.cache.delete(this.cache.keys().next().value!);
    return value;
  }

  /** A file that is there only as NAME.gz is found too. */
  private find(name: string): { path: string; isFolder: boolean } | undefined {
    const parts = nameParts(name, this.mountPath);
    return this.root.find(parts) ?? this.root.find([...parts.slice(0, -1), `${parts.at(-1)}.gz`]);
  }

  private locate(name: string): { path: string; isFolder: boolean } {
    if (name === STANDARD) return { path: name, isFolder: false };
    const found = name.trim() === '' ? undefined : this.find(name);
    if (found) return found;
    throw inputError(
      `the file "${name}" is missing from ${this.root.name === '.' ? 'the current folder' : this.root.name}. Put it there, or give --source.`,
    );
  }

  private async file(path: string, ref: SourceRef, limit: number): Promise<SourceFile> {
    const file =
      path === STANDARD
        ? await pipedSource(this.job, path, path, limit, this.feeds)
        : await this.root.file(path, limit);
    const wanted = ref.gunzip ?? (/\.gz$/i.test(path) || ref.format === 'bin' || isRecords(ref.format) || undefined);
    if (wanted === false) return file;
    const gzipped = isGzip(headOf(file));
    if (gzipped && !wanted)
      this.job.warn(`${ref.place}: ${path} is gzip data, and is stored as it is. Add gunzip="true" to expand it.`);
    if (!gzipped || !wanted) return file;
    const fed = this.feeds && (await gzipFeed(this.job, this.feeds, file, limit));
    return { ...file, ...(fed ?? (await gunzip(this.job, file, limit))) };
  }

  /** For a file that is about to be stored as it is. */
  private warnIfUnfit(ref: SourceRef, path: string, file: SourceFile): void {
    if (ref.format === 'raw') return;
    if (isOnDisk(file.path, file.size) && withFile(file, isMadeText))
      this.job.warn(`${ref.place}: ${path} seems to be ${MADE_TEXT}`);
    const head = headOf(file);
    const [packed, archive] = [packedFormat(head), archiveKind(head)];
    if (!packed && !archive) return;
    const what = packed?.name ?? (archive === 'zip' ? 'a ZIP file' : 'a cabinet');
    const remedy = packed ? `Unpack it with ${packed.tool}` : 'Store its files with subtype="filesystem"';
    this.job.warn(
      `${ref.place}: ${path} is ${what}, and is stored as it is. ${remedy}, or add format="raw" if that is meant.`,
    );
  }

  /** The files of a manifest or a `chain.lst`. Undefined for any other file. */
  private async partsOf(ref: SourceRef, path: string, file: SourceFile, limit: number): Promise<Part[] | undefined> {
    if (ref.format !== undefined && ref.format !== 'bin') return undefined;
    if (isManifestFile(file)) return manifestParts(this.job, file);
    if (!(ref.format ? isChainListName(path) : /(^|\/)chain\.lst$/i.test(path))) return undefined;
    return listedParts(this.job, file, (name) =>
      this.file(this.locate(posix.join(posix.dirname(path), name)).path, ref, limit),
    );
  }

  private async decode(ref: SourceRef, path: string, file: SourceFile, limit: number): Promise<Payload> {
    const warn = (message: string): void => this.job.warn(`${ref.place}: ${path}${message}`);
    const parts = await this.partsOf(ref, path, file, limit);
    if (parts) return joinForBinfs(file, parts, (message) => warn(`: ${message}`));
    const looksLikeBin = withFile(file, (source) => isNkBin(source) || otherBinFormat(source) !== undefined);
    const format = ref.format ?? (looksLikeBin ? 'bin' : recordFormatOf(file, (message) => warn(`: ${message}`)));
    if (isRecords(format)) {
      const found = recordFormat(headOf(file));
      if (found && found !== format)
        throw inputError(
          `${path} is given as format="${format}", but has ${RECORD_FORMAT_NAMES[found]} lines. Use format="${found}".`,
        );
      return recordsPayload(this.job, file, format, limit);
    }
    const headed = !looksLikeBin && format !== 'raw' ? headedPayload(file) : undefined;
    if (format === 'bin') return headed?.payload ?? binPayload(file);
    if (headed)
      warn(
        ' is a .bin image behind a header, and is stored as it is. Add format="bin" to store the flat image, or format="raw" if this is meant.',
      );
    if (looksLikeBin)
      warn(' is a .bin image, but format="raw" stores it with its record headers. Did you mean format="bin"?');
    this.warnIfUnfit(ref, path, file);
    return rawPayload(file);
  }

  /** `limit` is the most that may be unpacked. */
  payload(ref: SourceRef, values: Values, limit: number): Promise<Payload> {
    const name = substitute(ref.file, values);
    return this.cached(`payload ${ref.format} ${ref.gunzip} ${name}`, async () => {
      const { path, isFolder } = this.locate(name);
      if (isFolder || ref.format === 'cab' || ref.format === 'zip' || ref.format === 'folder') {
        throw inputError(
          `${name} is ${isFolder ? 'a folder' : `given as format="${ref.format}"`}, which only subtype="filesystem" can store.`,
        );
      }
      const isText = isRecords(ref.format ?? recordFormatOfName(path));
      const file = await this.file(path, ref, isText ? TEXT_GROWTH * limit : limit);
      if (file.size === 0) throw inputError(`${path} is empty.`);
      // Only a build has feeds. Its threads can start while an NK.bin's records are listed.
      if (this.feeds) await this.job.pool.expect(file.size);
      return this.decode(ref, path, file, limit);
    });
  }

  /** A folder's or an archive's files, or else the one file. */
  tree(ref: SourceRef, values: Values, params: Params, limit: number): Promise<Tree> {
    const name = substitute(ref.file, values);
    const encoding = params.encoding ?? this.job.options.encoding;
    const key = `tree ${ref.format} ${ref.gunzip} ${params.installed} ${encoding} ${name}`;
    return this.cached(key, async () => {
      const { path, isFolder } = this.locate(name);
      if (isFolder) return { key, entries: await this.root.folder(path, limit), registry: [] };
      const file = await this.file(path, ref, 2 * limit);
      const isArchive =
        ref.format === 'cab' || ref.format === 'zip' || /\.(cab|zip)(\.gz)?$/i.test(path) || archiveKind(headOf(file));
      if (!isArchive) {
        this.warnIfUnfit(ref, path, file);
        if (isRecords(ref.format) || ref.format === 'bin')
          this.job.warn(
            `${ref.place}: ${path} goes into the file system as it is, so format="${ref.format}" is not used.`,
          );
        const { size, modified } = file;
        const own = posix.basename(ref.gunzip === false ? path : path.replace(/\.gz$/i, ''));
        const content = { path: file.path, position: 0 };
        return {
          key,
          entries: [{ path: own, isFolder: false, size, modified, attributes: ATTRIBUTES.archive, content }],
          registry: [],
        };
      }
      const archive = await openInputArchive(this.job, file.path, encoding);
      const { readInstaller } = await import('../../../codecs/archive/installer/installer.js');
      const installer = params.installed === false ? undefined : await readInstaller(archive, { encoding });
      if (params.installed && !installer)
        throw inputError(`${path} is not a Windows CE installer: it has no .000 manifest.`);
      for (const warning of installer?.warnings ?? []) this.job.warn(`${ref.place}: ${path}: ${warning}`);
      const entries = await spoolMembers(
        this.job,
        { archive, name: path, encoding },
        installer?.tree ?? plainMembers(archive),
        limit,
        this.feeds,
      );
      archive.close();
      return { key, entries, registry: installer?.registry ?? [] };
    });
  }
}
