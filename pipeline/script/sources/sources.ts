import { statSync } from 'node:fs';
import { dirname, posix } from 'node:path';
import { isGzip } from '../../../codecs/archive/gzip.js';
import type { Installer } from '../../../codecs/archive/installer/installer.js';
import { bufferSource } from '../../../codecs/bytes.js';
import { ATTRIBUTES } from '../../../codecs/file-entry.js';
import { RECORD_FORMAT_NAMES, type RecordFormat, recordFormatOfName } from '../../../codecs/image/records/format.js';
import { hasRomSignature } from '../../../codecs/rom/region.js';
import { romBehindHeader, startFromHead } from '../../../codecs/rom/rom-header.js';
import { inputError } from '../../../errors.js';
import { formatBytes, hex } from '../../../quantities.js';
import { openInputArchive, packedMembers, plainMembers, type TreeEntry } from '../../input/archive-tree.js';
import { binIn, joinForBinfs, LISTED, listedParts, manifestParts, refuseTrailer } from '../../input/bin-set.js';
import type { Input } from '../../input/input.js';
import { AS_BYTES, type Kind } from '../../input/kinds.js';
import { gunzipped } from '../../input/layers.js';
import { open, type Opened } from '../../input/open.js';
import { checkRecordsName, type Payload, rawPayload, recordsPayload } from '../../input/payload.js';
import { StreamedSources } from '../../input/streamed.js';
import type { Given } from '../../job/given.js';
import { withFile } from '../../job/inputs.js';
import type { Job } from '../../job/job.js';
import { STANDARD } from '../../job/pipe-names.js';
import type { Params } from '../params.js';
import type { Script, SourceRef } from '../script.js';
import { substitute, type Values } from '../variables.js';
import { folderRoot, pipedSource } from './folder-root.js';
import { Recent } from './recent.js';
import { gzipParts, nameParts, type SourceRoot } from './source-root.js';
import { zipRoot } from './zip-root.js';

/** HEX and S-records take about three characters for a byte, and twice that in UTF-16. */
const TEXT_GROWTH = 4;
const AS_IT_IS = 'add format="raw"';

const isRecords = (format: string | undefined): format is RecordFormat => format === 'hex' || format === 'srec';

export interface Tree {
  /** The same for the same source. */
  readonly key: string;
  readonly entries: readonly TreeEntry[];
  /** With one, the paths start at the device's root. */
  readonly installer?: Installer;
}

/** `image` is flat bytes, of whatever kind of file. An `os` must start with its ROM. `pages` are never decoded. */
export type Use = 'image' | 'os' | 'pages';

/** A script's sources. Each is found, opened and parsed once. */
export class Sources {
  readonly cache = new Recent(256);
  /** Of volumes. Each has all of its volume's files. */
  readonly layouts = new Recent(8);

  private constructor(
    private readonly job: Job,
    readonly root: SourceRoot,
    private readonly mountPath: string | undefined,
    readonly streamed: StreamedSources,
  ) {}

  static async open(
    job: Job,
    script: Script,
    source: Given = dirname(script.path),
    streamed = new StreamedSources(false),
  ): Promise<Sources> {
    const isFolder = typeof source === 'string' && !job.inputs.received.has(source) && statSync(source).isDirectory();
    const root = isFolder ? folderRoot(job, source) : await zipRoot(job, source, streamed);
    return new Sources(job, root, script.mountPath, streamed);
  }

  /** A file that is there only as NAME.gz is found too. */
  private find(name: string): { path: string; isFolder: boolean } | undefined {
    const parts = nameParts(name, this.mountPath);
    return this.root.find(parts) ?? this.root.find(gzipParts(parts));
  }

  private locate(name: string): { path: string; isFolder: boolean } {
    if (name === STANDARD) return { path: name, isFolder: false };
    const found = name.trim() === '' ? undefined : this.find(name);
    if (found) return found;
    throw inputError(
      `the file "${name}" is missing from ${this.root.name === '.' ? 'the current folder' : this.root.name}. Put it there, or give --source.`,
    );
  }

  /** With `format="raw"`, only the script's word or the name `.gz` has anything taken off. */
  private async opened<Taken extends Kind>(
    path: string,
    { format, gunzip }: SourceRef,
    takes: readonly Taken[],
    limit: number,
  ): Promise<Opened<Taken | 'gzip' | 'plain'> & { readonly modified: number }> {
    const { job } = this;
    const { modified, ...given } = await (path === STANDARD
      ? pipedSource(job, path, path, limit)
      : this.root.file(path, limit));
    const isNamedGzip = (gunzip ?? /\.gz$/i.test(path)) && isGzip(given.head);
    const input = isNamedGzip ? await gunzipped(job, given, limit) : given;
    if (format === 'raw') return { ...input, kind: 'plain', modified };
    const how = { limit, asItIs: AS_IT_IS, whichMember: 'Store its files with subtype="filesystem".' };
    return { ...(await open(job, input, gunzip === false ? [...takes, 'gzip' as const] : takes, how)), modified };
  }

  /** A ROM's header is looked at too. That of Windows CE 2 must be searched for. */
  private async plainPayload(input: Input): Promise<Payload> {
    const isSearched = hasRomSignature(bufferSource(input.head)) && startFromHead(input.head) === undefined;
    return rawPayload(await (isSearched ? input.file() : this.streamed.fileOf(input)));
  }

  /** `limit` is the widest span that is worth filling. */
  private async records(ref: SourceRef, input: Opened, format: RecordFormat, limit: number): Promise<Payload> {
    if (isRecords(input.kind) && input.kind !== format)
      throw inputError(
        `${input.name} is given as format="${ref.format}", but has ${RECORD_FORMAT_NAMES[input.kind]} lines. Use format="${input.kind}".`,
      );
    const payload = await recordsPayload(this.job, await input.file(), format);
    const [{ length }, { start }] = [payload, payload.addressed!];
    if (length <= limit) return payload;
    throw inputError(
      `${input.name} spans ${formatBytes(length)}, from ${hex(start, 8)} to ${hex(start + length - 1, 8)}, which is more than ` +
        'the chip holds. If a part of it is for another memory, cut that off with convert --start and --length.',
    );
  }

  /** The files of a manifest or a `chain.lst`. */
  private async set(ref: SourceRef, path: string, input: Opened, limit: number): Promise<Payload> {
    const { job } = this;
    const file = await input.file();
    const beside = (name: string): Promise<Opened> =>
      this.opened(this.locate(posix.join(posix.dirname(path), name)).path, ref, LISTED, limit);
    const { parts, end } =
      input.kind === 'manifest'
        ? await manifestParts(job, file)
        : { parts: await listedParts(job, file, beside), end: file.size };
    refuseTrailer(job, file, end);
    return joinForBinfs(file, parts, (message) => job.report('guessed-chain', `${ref.place}: ${path}`, message));
  }

  private async decode(ref: SourceRef, path: string, use: Use, limit: number): Promise<Payload> {
    const { job } = this;
    const { format } = ref;
    const takes: Kind[] = use === 'pages' ? [...AS_BYTES] : ['bin', 'headed-bin', 'manifest', 'hex', 'srec', 'plain'];
    if (use !== 'pages' && (format === 'bin' || /(^|\/)chain\.lst$/i.test(path))) takes.push('chain-list');
    if (use === 'os' && !format) takes.push('headed-rom');
    const input = await this.opened(
      path,
      ref,
      takes,
      isRecords(format ?? recordFormatOfName(path)) ? TEXT_GROWTH * limit : limit,
    );
    const { kind, head } = input;
    if (head.length === 0) throw inputError(`${path} is empty.`);
    if (use === 'pages') return rawPayload(await input.file());
    if (format === 'raw') return this.plainPayload(input);
    const records = [format, format ?? kind].find(isRecords);
    if (records) return this.records(ref, input, records, limit);
    if (kind === 'manifest' || kind === 'chain-list') return this.set(ref, path, input, limit);
    if (!format) checkRecordsName(job, input);
    if (!format && (kind === 'plain' || kind === 'gzip')) return this.plainPayload(input);
    const file = await input.file();
    if (kind === 'headed-rom') return rawPayload(file, withFile(file, romBehindHeader));
    const { payload } = binIn(file, kind);
    refuseTrailer(job, file, payload.bin!.end);
    return payload;
  }

  /** `limit` is the most that may be unpacked. */
  payload(ref: SourceRef, values: Values, limit: number, use: Use = 'image'): Promise<Payload> {
    const name = substitute(ref.file, values);
    return this.cache.get(`payload ${ref.format} ${ref.gunzip} ${use} ${name}`, () => {
      const { path, isFolder } = this.locate(name);
      if (!isFolder && ref.format !== 'cab' && ref.format !== 'zip' && ref.format !== 'folder')
        return this.decode(ref, path, use, limit);
      throw inputError(
        `${name} is ${isFolder ? 'a folder' : `given as format="${ref.format}"`}, which only subtype="filesystem" can store.`,
      );
    });
  }

  /** In a volume, a file keeps the form that its name promises. */
  private async loneFile(
    ref: SourceRef,
    path: string,
    input: Input & { readonly modified: number },
  ): Promise<TreeEntry> {
    if (isRecords(ref.format) || ref.format === 'bin')
      this.job.report(
        'no-effect',
        ref.place,
        `${path} goes into the file system as it is, so format="${ref.format}" is not used.`,
      );
    const { size, path: where } = await this.streamed.fileOf(input);
    return {
      path: posix.basename(ref.gunzip === false ? path : path.replace(/\.gz$/i, '')),
      isFolder: false,
      size,
      modified: input.modified,
      attributes: ATTRIBUTES.archive,
      content: { path: where, position: 0 },
    };
  }

  /** A folder's or an archive's files, or else the one file. */
  tree(ref: SourceRef, values: Values, params: Params, limit: number): Promise<Tree> {
    const name = substitute(ref.file, values);
    const encoding = params.encoding ?? this.job.options.encoding;
    const key = `tree ${ref.format} ${ref.gunzip} ${params.installed} ${encoding} ${name}`;
    return this.cache.get(key, async () => {
      const { path, isFolder } = this.locate(name);
      if (isFolder) return { key, entries: await this.root.folder(path, limit) };
      const input = await this.opened(path, ref, ['archive', 'gzip', 'xprs', 'sparse', ...AS_BYTES], 2 * limit);
      const isNamed = ref.format ? ref.format === 'cab' || ref.format === 'zip' : /\.(cab|zip)$/i.test(input.ownName);
      if (input.kind !== 'archive' && !isNamed) return { key, entries: [await this.loneFile(ref, path, input)] };
      const archive = await openInputArchive(this.job, await input.file(), encoding);
      const { readInstaller } = await import('../../../codecs/archive/installer/installer.js');
      const installer =
        params.installed === false ? undefined : await readInstaller(archive, { encoding, withMachines: true });
      if (params.installed && !installer)
        throw inputError(`${path} is not a Windows CE installer: it has no .000 manifest.`);
      const { entries, packed } = packedMembers(this.job, archive, installer?.tree ?? plainMembers(archive), limit);
      await this.streamed.add(packed);
      archive.close();
      return { key, entries, installer };
    });
  }
}
