/** What an installer cabinet asks for, whichever of its two descriptions says so. Plain JSON. */
import { inputError } from '../../../errors.js';
import { quotedName } from '../member-path.js';

export type RegistryData =
  | { readonly type: 'string'; readonly value: string }
  | { readonly type: 'multi-string'; readonly value: readonly string[] }
  | { readonly type: 'dword'; readonly value: number }
  /** The bytes in hexadecimal. */
  | { readonly type: 'binary'; readonly value: string };

export type RegistryValue = RegistryData & {
  /** Starts with the root's full name, such as `HKEY_LOCAL_MACHINE`. */
  readonly key: string;
  /** Empty for a key's default value. */
  readonly name: string;
  readonly keepExisting: boolean;
};

/** The bits of the `.000` file, under the names that `_setup.xml` uses. */
export const FILE_FLAGS = {
  WarnIfSkip: 0x1,
  NoSkip: 0x2,
  NoOverwrite: 0x10,
  ReplaceOnly: 0x400,
  SelfRegister: 0x10000000,
  NoOverwriteIfNewer: 0x20000000,
  NoDateCheck: 0x40000000,
  Shared: 0x80000000,
} as const;

type FileFlag = keyof typeof FILE_FLAGS;

export function flagsWhere(isSet: (flag: FileFlag) => boolean): FileFlag[] {
  return (Object.keys(FILE_FLAGS) as FileFlag[]).filter(isSet);
}

export interface ManifestFile {
  /** Its name in the cabinet. */
  readonly member: string;
  readonly path: string;
  readonly flags: readonly FileFlag[];
}

export interface Shortcut {
  readonly path: string;
  readonly target: string;
}

/** Paths are the device's, with backslashes and with macros such as `%CE1%` still in them. */
export interface Manifest {
  /** The member that this was read from. */
  readonly source: string;
  /** Empty if read from `_setup.xml`, which makes it a part of `app`. */
  readonly provider: string;
  readonly app: string;
  readonly cpu: { readonly id: number; readonly name: string };
  /** The versions of Windows CE that it accepts, as `major.minor`. `0.0` sets no limit. */
  readonly versions: { readonly min: string; readonly max: string };
  readonly unsupportedPlatforms: readonly string[];
  readonly installDir: string;
  readonly setupDll: string | null;
  readonly folders: readonly string[];
  readonly files: readonly ManifestFile[];
  readonly shortcuts: readonly Shortcut[];
  /** `expands` tells whether macros in the value are to be replaced. */
  readonly registry: readonly (RegistryValue & { readonly expands: boolean })[];
}

const CPU_NAMES: Readonly<Record<number, string>> = {
  0: 'any',
  103: 'SH3',
  104: 'SH4',
  386: 'x86',
  486: 'x86',
  586: 'x86',
  686: 'x86',
  1824: 'ARM720',
  2080: 'ARM820',
  2336: 'ARM920',
  2577: 'StrongARM',
  4000: 'MIPS',
  10003: 'SH3',
  10004: 'SH3E',
  10005: 'SH4',
  70001: 'ARM7TDMI',
};

export function cpuOf(id: number): Manifest['cpu'] {
  return { id, name: CPU_NAMES[id] ?? 'unknown' };
}

/** In the order of the `.000` file's numbers, which start at 1. */
const REGISTRY_ROOTS = [
  ['HKCR', 'HKEY_CLASSES_ROOT'],
  ['HKCU', 'HKEY_CURRENT_USER'],
  ['HKLM', 'HKEY_LOCAL_MACHINE'],
  ['HKU', 'HKEY_USERS'],
];

/** `root` is a number, a short name or a full name. */
export function registryKey(root: number | string, path: string): string {
  const names =
    typeof root === 'number'
      ? REGISTRY_ROOTS[root - 1]
      : REGISTRY_ROOTS.find((row) => row.includes(root.toUpperCase()));
  if (!names) throw inputError(`unknown registry root ${quotedName(String(root))}.`);
  return [names[1], ...path.split('\\').filter((part) => part !== '')].join('\\');
}

export function joinDevicePath(folder: string, name: string): string {
  return folder.endsWith('\\') ? folder + name : `${folder}\\${name}`;
}
