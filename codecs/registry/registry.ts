/** The registry that a ROM starts with: `default.fdf`, a list of records, or hives, which are not those of Windows NT. */
import { inputError } from '../../errors.js';
import { formatBytes, formatSize, hex, MiB } from '../../quantities.js';
import type { ByteSource } from '../bytes.js';

/** For the file, and for its paths, names and data together. */
const MAX_REGISTRY = 16 * MiB;
const ROOTS = ['HKEY_CLASSES_ROOT', 'HKEY_CURRENT_USER', 'HKEY_LOCAL_MACHINE', 'HKEY_USERS'];

const FDF = { magic: 0x1d8374b2, length: 4, records: 8, key: 1, value: 2 } as const;
const HIVE = { magic: 'EKIM', magicAt: 8, sections: 0x1000, base: 0x5000, roots: 8 } as const;
const HIVE_SECTION = { magic: 0x20001004, slots: 12, slotCount: 1024 } as const;
const HIVE_ENTRY = { id: 8, body: 12, roots: 0xb, key: 0xc, value: 0xd } as const;
const HIVE_KEY = { next: 0, child: 4, value: 8, nameLength: 12, name: 16 } as const;
const LOW_28 = 0x0fffffff;

export interface RegistryValue {
  /** Empty for a key's default value. */
  readonly name: string;
  readonly type: number;
  readonly data: Buffer;
}

export interface RegistryKey {
  /** Starts with the root's full name. */
  readonly path: string;
  readonly values: RegistryValue[];
}

function part(bytes: Buffer, start: number, length: number): Buffer {
  if (start + length <= bytes.length) return bytes.subarray(start, start + length);
  throw inputError('the registry is damaged: a record reaches past the end of what holds it.');
}

const u16 = (bytes: Buffer, at: number): number => part(bytes, at, 2).readUInt16LE();
const u32 = (bytes: Buffer, at: number): number => part(bytes, at, 4).readUInt32LE();
const textAt = (bytes: Buffer, at: number, characters: number): string =>
  part(bytes, at, 2 * characters)
    .toString('utf16le')
    .replace(/\0$/, '');

function rootName(index: number): string {
  if (index < ROOTS.length) return ROOTS[index]!;
  throw inputError(`the registry has keys under the unknown root ${index}.`);
}

/** Both formats have the type, two lengths, the name and the data. They differ in the order of the lengths. */
function valueOf(body: Buffer, nameLength: number, dataLength: number): RegistryValue {
  const name = textAt(body, 6, nameLength);
  return { name: name === 'Default' ? '' : name, type: u16(body, 0), data: part(body, 6 + 2 * nameLength, dataLength) };
}

function readFdf(whole: Buffer): RegistryKey[] {
  const file = part(whole, 0, u32(whole, FDF.length));
  const keys: RegistryKey[] = [];
  for (let at = FDF.records; at < file.length;) {
    const [kind, body] = [u16(file, at + 2), part(file, at + 4, u16(file, at))];
    if (kind === FDF.key) {
      // Before CE 4, two more bytes come before the path.
      const start = body.length - 2 * u16(body, 2);
      if (start !== 4 && start !== 6)
        throw inputError(`the registry is damaged: the key at ${hex(at)} has a wrong length.`);
      keys.push({
        path: [rootName(u16(body, 0)), textAt(body, start, u16(body, 2))].filter(Boolean).join('\\'),
        values: [],
      });
    } else if (kind === FDF.value && keys.length > 0)
      keys.at(-1)!.values.push(valueOf(body, u16(body, 2), u16(body, 4)));
    else throw inputError(`the registry is damaged: the record at ${hex(at)} is no key, nor a value of one.`);
    at += 4 + body.length;
  }
  return keys;
}

/** By id: where the entry lies. */
function hiveEntries(file: Buffer): Map<number, number> {
  const entries = new Map<number, number>();
  for (let listed = HIVE.sections; listed < HIVE.base; listed += 4) {
    const section = HIVE.base + u32(file, listed);
    if (section === HIVE.base && listed > HIVE.sections) break;
    if (u32(file, section) !== HIVE_SECTION.magic)
      throw inputError(`the hive is damaged: there is no section at ${hex(section)}.`);
    for (let index = 0; index < HIVE_SECTION.slotCount; index++) {
      const slot = u32(file, section + HIVE_SECTION.slots + 4 * index);
      const at = HIVE.base + (slot & LOW_28 & ~3);
      if ((slot & 3) === 1) entries.set(u32(file, at + HIVE_ENTRY.id) & LOW_28, at);
    }
  }
  return entries;
}

function readHive(file: Buffer): RegistryKey[] {
  const entries = hiveEntries(file);
  const typeAt = (at: number): number => u32(file, at) >>> 28;
  const bodyAt = (at: number): Buffer => part(file, at + HIVE_ENTRY.body, u32(file, at) & LOW_28);
  const top = [...entries.values()].find((at) => typeAt(at) === HIVE_ENTRY.roots);
  if (top === undefined) throw inputError('the hive is damaged: it has no list of roots.');

  /** Keys and values both start with the link to the next. Each is used up, so no loop of links can hold us. */
  function* list(link: number, type: number): Generator<Buffer> {
    for (let id = link & LOW_28; id !== 0;) {
      const at = entries.get(id);
      if (at === undefined || typeAt(at) !== type)
        throw inputError(`the hive is damaged: its entry ${hex(id)} is missing, of the wrong type or linked twice.`);
      entries.delete(id);
      yield bodyAt(at);
      id = u32(bodyAt(at), HIVE_KEY.next) & LOW_28;
    }
  }
  const keys: RegistryKey[] = [];
  const waiting: (readonly [parent: string, body: Buffer])[] = [];
  const enter = (parent: string, link: number): void => {
    for (const body of [...list(link, HIVE_ENTRY.key)].reverse()) waiting.push([parent, body]);
  };
  for (let root = HIVE.roots - 1; root >= 0; root--) {
    const link = u32(bodyAt(top), 4 * root) & LOW_28;
    if (link !== 0) enter(rootName(root), link);
  }
  for (let total = 0; waiting.length > 0;) {
    const [parent, body] = waiting.pop()!;
    const path = `${parent}\\${textAt(body, HIVE_KEY.name, part(body, HIVE_KEY.nameLength, 1)[0]!)}`;
    const values = [];
    total += path.length;
    for (const value of list(u32(body, HIVE_KEY.value), HIVE_ENTRY.value)) {
      if ((total += value.length) > MAX_REGISTRY) break;
      values.push(valueOf(value.subarray(4), u16(value, 8), u16(value, 6)));
    }
    if (total > MAX_REGISTRY)
      throw inputError(`the hive's keys and values pass the limit of ${formatSize(MAX_REGISTRY)}.`);
    keys.push({ path, values });
    enter(path, u32(body, HIVE_KEY.child));
  }
  return keys;
}

export const isRegistryName = (name: string): boolean => /\.(fdf|hv)$/i.test(name);

export function readRegistry(source: ByteSource): RegistryKey[] {
  if (source.size > MAX_REGISTRY)
    throw inputError(
      `it has ${formatBytes(source.size)}, but the limit for a registry is ${formatSize(MAX_REGISTRY)}.`,
    );
  const file = source.read(0, source.size);
  if (file.length >= FDF.records && file.readUInt32LE() === FDF.magic) return readFdf(file);
  if (file.toString('latin1', HIVE.magicAt, HIVE.magicAt + 4) === HIVE.magic) return readHive(file);
  throw inputError('it starts neither as a default.fdf nor as a hive does.');
}
