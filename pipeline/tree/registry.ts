/** A `default.fdf` or a hive as a container: its keys are folders, and its values files. */
import type { NamedFile } from '../../codecs/archive/archive-file.js';
import { mergedKeys } from '../../codecs/registry/compare.js';
import type { RegistryEdit } from '../../codecs/registry/edits.js';
import { TYPE } from '../../codecs/registry/keys.js';
import { dataText } from '../../codecs/registry/reg-text.js';
import { readRegistry, registryKind, type RegistryKey, type RegistryValue } from '../../codecs/registry/registry.js';
import { at, inputError } from '../../errors.js';
import { MiB } from '../../quantities.js';
import type { TreeEntry } from '../input/archive-tree.js';
import { withFile } from '../job/inputs.js';
import type { Job } from '../job/job.js';
import { bytesPatch, type Changes, type Container, type Entry, NO_TIME, UNHARMED } from './container.js';
import { bytesOf } from './new-files.js';
import { find, foldPath, nameOf } from './paths.js';

const ROOTS: Readonly<Record<string, string>> = {
  hkcr: 'HKEY_CLASSES_ROOT',
  hkcu: 'HKEY_CURRENT_USER',
  hklm: 'HKEY_LOCAL_MACHINE',
  hku: 'HKEY_USERS',
};
const DEFAULT_VALUE = '@';
const TEXTS: readonly number[] = [TYPE.string, TYPE.expandable, TYPE.strings];

/** A text is UTF-16 with a zero at its end. */
const suits = (type: number, data: Buffer): boolean =>
  type === TYPE.dword
    ? data.length === 4
    : !TEXTS.includes(type) || (data.length % 2 === 0 && data.toString('utf16le').endsWith('\0'));

export const isUsers = (key: string): boolean => /^HKEY_CURRENT_USER(\\|$)/i.test(key);

interface RegistryEntry extends Entry {
  /** As the registry spells it, with backslashes. */
  readonly key: string;
  readonly own?: RegistryValue;
}

/** A key without values need have no record, so its subkeys imply it. */
function entriesOf(keys: readonly RegistryKey[]): RegistryEntry[] {
  const blank = { modified: NO_TIME, attributes: 0 };
  const spellings = new Map<string, string>();
  const entries: RegistryEntry[] = [];
  for (const { path: whole, values } of keys) {
    let key = '';
    for (const part of whole.split('\\')) {
      const own = key ? `${key}\\${part}` : part;
      key = spellings.get(own.toLowerCase()) ?? own;
      if (spellings.has(own.toLowerCase())) continue;
      spellings.set(own.toLowerCase(), own);
      entries.push({ ...blank, kind: 'key', key, path: key.replaceAll('\\', '/'), isFolder: true, size: 0 });
    }
    for (const own of values) {
      const path = `${key.replaceAll('\\', '/')}/${own.name || DEFAULT_VALUE}`;
      entries.push({
        ...blank,
        kind: 'value',
        key,
        own,
        path,
        isFolder: false,
        size: own.data.length,
        value: dataText(own),
      });
    }
  }
  return entries;
}

/** A file's bytes become a value's data. One that is there keeps its type, and a new one is binary. */
function putEdit(registry: Container, file: TreeEntry): RegistryEdit {
  const { entry, rest } = find(registry, file.path);
  const known = entry as RegistryEntry | undefined;
  const parts = [...(known ? [known.key] : []), ...(rest ? rest.split('/') : [])];
  const isUnderRoot = Object.values(ROOTS).some((root) => foldPath(root) === foldPath(file.path.split('/')[0]!));
  if (!isUnderRoot || (!file.isFolder && !file.path.includes('/')))
    throw inputError(`${file.path} is not under a root key, such as HKEY_LOCAL_MACHINE.`);
  if (file.isFolder) return { kind: 'key', key: parts.join('\\') };
  const data = bytesOf(file, MiB, 'a registry value');
  if (known?.own && !suits(known.own.type, data))
    throw inputError(
      `${file.path} is a number or a text, which the file does not hold in the registry's form. Set it with --merge and a .reg file.`,
    );
  if (known?.own) return { kind: 'value', key: known.key, value: { ...known.own, data } };
  const name = nameOf(rest) === DEFAULT_VALUE ? '' : nameOf(rest);
  return { kind: 'value', key: parts.slice(0, -1).join('\\'), value: { name, type: TYPE.binary, data } };
}

function editsOf(registry: Container, { removed, put, merged }: Changes): RegistryEdit[] {
  const removals = (removed as readonly RegistryEntry[]).map(({ key, own }): RegistryEdit =>
    own ? { kind: 'remove-value', key, name: own.name } : { kind: 'remove-key', key },
  );
  return [...removals, ...put.map((file) => putEdit(registry, file)), ...merged];
}

/** A board reads the user's values from the user's hive alone, and no others from there. */
function checkRoots(job: Job, { name, keys }: Container, edits: readonly RegistryEdit[]): void {
  const kinds = new Set(keys!.map(({ path }) => isUsers(path)));
  const stray = kinds.size === 1 && edits.find(({ key, kind }) => kind === 'value' && !kinds.has(isUsers(key)));
  if (stray)
    job.report(
      'hidden-by-hive',
      name,
      `it is the ${kinds.has(true) ? "user's" : "system's"} hive, so a board does not look for [${stray.key}] in it.`,
    );
}

export function registryContainer(job: Job, file: NamedFile): Container {
  const keys = mergedKeys(withFile(file, readRegistry));
  let entries: readonly RegistryEntry[] | undefined;
  const registry: Container = {
    kind: 'registry',
    name: file.name,
    keys,
    get entries() {
      return (entries ??= entriesOf(keys));
    },
    respell: (path) => path.replace(/^[^/]+/, (root) => ROOTS[root.toLowerCase()] ?? root),
    async read(own, take) {
      await take(own, (entry) => [(entry as RegistryEntry).own!.data]);
      return UNHARMED;
    },
    async change(changes) {
      const { mergeRegistry } = await import('../../codecs/registry/merge.js');
      const edits = at(file.name, () => editsOf(registry, changes));
      const [old, now] = withFile(file, (source) => {
        const bytes = source.read(0, source.size);
        return [bytes, mergeRegistry(bytes, edits)];
      });
      if (registryKind(old) === 'hive') checkRoots(job, registry, edits);
      const removal = now.equals(old) && edits.find(({ kind }) => kind.startsWith('remove'));
      if (removal)
        job.report(
          'no-effect',
          removal.place,
          `${file.name} stays as it is: what is to be deleted in [${removal.key}] is not there.`,
        );
      return { size: now.length, patches: now.equals(old) ? [] : [bytesPatch(0, now)] };
    },
  };
  return registry;
}

/** The keys from this one down, or all of them. */
export function keysBelow({ keys }: Container, entry: Entry | undefined): readonly RegistryKey[] {
  const top = `${(entry as RegistryEntry | undefined)?.key.toLowerCase()}\\`;
  return entry ? keys!.filter(({ path }) => `${path.toLowerCase()}\\`.startsWith(top)) : keys!;
}
