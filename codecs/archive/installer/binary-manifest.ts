/** Reads an installer's `.000` member. */
import { inputError } from '../../../errors.js';
import { hex } from '../../../quantities.js';
import { decodeUnmarked } from '../../code-pages.js';
import { checkPathLength, quotedName } from '../member-path.js';
import { HEADER, INSTALL_DIR_STRING, SECTIONS, SETUP_DLL_ID, VALUE_FLAGS } from './binary-layout.js';
import {
  cpuOf,
  FILE_FLAGS,
  flagsWhere,
  joinDevicePath,
  type Manifest,
  type ManifestFile,
  type RegistryData,
  registryKey,
  type Shortcut,
} from './manifest.js';

type Section = keyof typeof SECTIONS;

interface SectionRecord {
  readonly id: number;
  readonly fields: Buffer;
  readonly payload: Buffer;
}

function lookUp<T>(table: ReadonlyMap<number, T>, section: Section, id: number): T {
  const found = table.get(id);
  if (found === undefined) throw inputError(`it refers to ${section} ${id}, which it does not define.`);
  return found;
}

class ManifestReader {
  readonly #bytes: Buffer;
  readonly #encoding: string | undefined;
  readonly strings: ReadonlyMap<number, string>;

  constructor(bytes: Buffer, encoding: string | undefined) {
    this.#bytes = bytes;
    this.#encoding = encoding;
    this.#slice(0, Math.max(this.#slice(HEADER.size, 4).readUInt32LE(), HEADER.length));
    this.strings = this.table('string', ({ payload }) => this.text(payload));
  }

  #slice(start: number, length: number): Buffer {
    if (start + length > this.#bytes.length) {
      throw inputError(`it is damaged: it ends at ${hex(this.#bytes.length)}, but needs ${hex(start + length)} bytes.`);
    }
    return this.#bytes.subarray(start, start + length);
  }

  records(section: Section): SectionRecord[] {
    const { index, length } = SECTIONS[section];
    let position = this.#bytes.readUInt32LE(HEADER.offsets + 4 * index);
    return Array.from({ length: this.#bytes.readUInt16LE(HEADER.counts + 2 * index) }, () => {
      const fields = this.#slice(position, length);
      const payload = this.#slice(position + length, fields.readUInt16LE(length - 2));
      position += length + payload.length;
      return { id: fields.readUInt16LE(), fields, payload };
    });
  }

  table<T>(section: Section, convert: (record: SectionRecord) => T): Map<number, T> {
    const table = new Map<number, T>();
    for (const record of this.records(section)) {
      if (table.has(record.id)) throw inputError(`it defines ${section} ${record.id} twice.`);
      table.set(record.id, convert(record));
    }
    return table;
  }

  headerField(field: number): Buffer {
    return this.#slice(this.#bytes.readUInt16LE(field), this.#bytes.readUInt16LE(field + 2));
  }

  /** The text up to the first NUL. Newer files pad it with more. */
  text(bytes: Buffer): string {
    const end = bytes.indexOf(0);
    return decodeUnmarked(end < 0 ? bytes : bytes.subarray(0, end), this.#encoding);
  }

  /** Texts between NULs, up to the first empty one. */
  list(bytes: Buffer): string[] {
    const items = decodeUnmarked(bytes, this.#encoding).split('\0');
    return items.includes('') ? items.slice(0, items.indexOf('')) : items;
  }

  /** Joins a list of string ids, which ends with 0 or, in a shortcut, with the payload. */
  path(ids: Buffer): string {
    let path = '';
    for (let at = 0; at + 2 <= ids.length && ids.readUInt16LE(at) !== 0; at += 2) {
      const part = lookUp(this.strings, 'string', ids.readUInt16LE(at));
      path = at === 0 ? part : joinDevicePath(path, part);
      checkPathLength(path);
    }
    return path;
  }
}

function registryData(reader: ManifestReader, flags: number, data: Buffer): RegistryData {
  switch (flags & VALUE_FLAGS.dword) {
    case VALUE_FLAGS.dword:
      if (data.length < 4) throw inputError(`a registry number has ${data.length} bytes instead of 4.`);
      return { type: 'dword', value: data.readUInt32LE() };
    case VALUE_FLAGS.binary:
      return { type: 'binary', value: data.toString('hex') };
    case VALUE_FLAGS.list:
      return { type: 'multi-string', value: reader.list(data) };
    default:
      return { type: 'string', value: reader.text(data) };
  }
}

function readRegistry(reader: ManifestReader): Manifest['registry'] {
  const keys = reader.table('key', ({ fields, payload }) =>
    registryKey(fields.readUInt16LE(SECTIONS.key.root), reader.path(payload)),
  );
  return reader.records('value').map(({ fields, payload }) => {
    const flags = fields.readUInt32LE(SECTIONS.value.flags);
    const nameEnd = payload.indexOf(0);
    if (nameEnd < 0) throw inputError('the name of a registry value has no end.');
    return {
      key: lookUp(keys, 'key', fields.readUInt16LE(SECTIONS.value.key)),
      name: reader.text(payload),
      ...registryData(reader, flags, payload.subarray(nameEnd + 1)),
      keepExisting: (flags & VALUE_FLAGS.keepExisting) !== 0,
      expands: fields.readUInt16LE(SECTIONS.value.expands) !== 0,
    };
  });
}

function membersById(members: readonly string[]): Map<number, string> {
  const byId = new Map<number, string>();
  for (const member of members) {
    const id = /\.(\d{3,5})$/.exec(member)?.[1];
    if (id !== undefined && !byId.has(Number(id))) byId.set(Number(id), member);
  }
  return byId;
}

/** `members` are the names in the cabinet, and `source` is the manifest's own. */
export function parseBinaryManifest(
  bytes: Buffer,
  source: string,
  members: readonly string[],
  encoding: string | undefined,
): Manifest {
  const reader = new ManifestReader(bytes, encoding);
  const numbered = membersById(members);
  const installDir = reader.strings.get(INSTALL_DIR_STRING) ?? '\\';
  // A folder that starts with neither a macro nor a backslash hangs from the root too.
  const folders = reader.table('folder', ({ payload }) => reader.path(payload).replace(/^(?![\\%])/, '\\'));
  const folderOf = (id: number): string => (id === 0 ? installDir : lookUp(folders, 'folder', id));

  const files = reader.table('file', ({ id, fields, payload }): ManifestFile => {
    const path = joinDevicePath(folderOf(fields.readUInt16LE(SECTIONS.file.folder)), reader.text(payload));
    const member = numbered.get(id);
    if (member === undefined) {
      throw inputError(`${quotedName(path)} is missing: no member ends in .${String(id).padStart(3, '0')}.`);
    }
    const bits = fields.readUInt32LE(SECTIONS.file.flags);
    return { member, path, flags: flagsWhere((flag) => (bits & FILE_FLAGS[flag]) !== 0) };
  });

  const shortcuts = reader.records('shortcut').map(({ fields, payload }): Shortcut => {
    const layout = SECTIONS.shortcut;
    const ceFolder = fields.readUInt16LE(layout.ceFolder);
    const folder = ceFolder === 0 ? folderOf(fields.readUInt16LE(layout.folder)) : `%CE${ceFolder}%`;
    const id = fields.readUInt16LE(layout.target);
    const target = fields.readUInt16LE(layout.targetIsFile) ? lookUp(files, 'file', id).path : folderOf(id);
    return { path: joinDevicePath(folder, reader.path(payload)), target };
  });

  const version = (field: number): string => `${bytes.readUInt32LE(field)}.${bytes.readUInt32LE(field + 4)}`;
  return {
    source,
    provider: reader.text(reader.headerField(HEADER.provider)),
    app: reader.text(reader.headerField(HEADER.app)),
    cpu: cpuOf(bytes.readUInt32LE(HEADER.cpu)),
    versions: { min: version(HEADER.minVersion), max: version(HEADER.maxVersion) },
    unsupportedPlatforms: reader.list(reader.headerField(HEADER.unsupportedPlatforms)),
    installDir,
    setupDll: files.has(SETUP_DLL_ID) ? null : (numbered.get(SETUP_DLL_ID) ?? null),
    folders: [...new Set(folders.values())],
    files: [...files.values()],
    shortcuts,
    registry: readRegistry(reader),
  };
}
