/** Reads `_setup.xml`, the description of an installer that Windows Mobile uses. */
import { parseXml, XmlElement, XmlError } from '@rgrove/parse-xml';
import { inputError } from '../../../errors.js';
import { decodeCodePage, decodeUnmarked } from '../../code-pages.js';
import { markedEncoding } from '../../text.js';
import { checkPathLength, quotedName } from '../member-path.js';
import {
  cpuOf,
  flagsWhere,
  joinDevicePath,
  type Manifest,
  type ManifestFile,
  type RegistryData,
  registryKey,
  type Shortcut,
} from './manifest.js';

const ROOT = 'wap-provisioningdoc';
const KNOWN_SECTIONS = ['install', 'fileoperation', 'registry'];
const LIST_SEPARATOR = '\uF000';

function children(parent: XmlElement, name: string): XmlElement[] {
  return parent.children.filter((child): child is XmlElement => child instanceof XmlElement && child.name === name);
}

function typeOf(element: XmlElement): string {
  return element.attributes.type ?? '';
}

/** A parameter without a value is a flag, and gives an empty text. */
function parameter(parent: XmlElement | undefined, name: string): string | undefined {
  const found = parent && children(parent, 'parm').find((p) => p.attributes.name?.toLowerCase() === name.toLowerCase());
  return found && (found.attributes.value ?? '');
}

interface Nested {
  readonly element: XmlElement;
  /** What the types of its ancestors spell. */
  readonly path: string;
  /** The same with its own type. */
  readonly ownPath: string;
}

/** The limit on a path's length bounds the depth too. */
function* descendants(parent: XmlElement, path = ''): Generator<Nested, void> {
  checkPathLength(path);
  for (const element of children(parent, 'characteristic')) {
    if (typeOf(element) === '') throw inputError('a <characteristic> has no type.');
    const ownPath = path === '' ? typeOf(element) : joinDevicePath(path, typeOf(element));
    yield { element, path, ownPath };
    yield* descendants(element, ownPath);
  }
}

function readFileOperations(sections: readonly XmlElement[]): Pick<Manifest, 'folders' | 'files' | 'shortcuts'> {
  const folders = new Set<string>();
  const files: ManifestFile[] = [];
  const shortcuts: Shortcut[] = [];
  for (const { element, path } of sections.flatMap((section) => [...descendants(section)])) {
    const operation = typeOf(element).toLowerCase();
    // A folder may bear the name of an operation, but an operation has no other inside it.
    if (children(element, 'characteristic').length > 0) continue;
    if (operation === 'makedir') folders.add(path);
    if (operation !== 'extract' && operation !== 'shortcut') continue;
    const source = parameter(element, 'Source');
    if (!source) throw inputError(`${quotedName(path)} has no Source.`);
    if (operation === 'shortcut') shortcuts.push({ path, target: source });
    else files.push({ member: source, path, flags: flagsWhere((flag) => parameter(element, flag) !== undefined) });
  }
  return { folders: [...folders], files, shortcuts };
}

function registryData(datatype: string, text: string): RegistryData {
  switch (datatype.toLowerCase()) {
    case 'integer':
      if (!/^\s*(-?\d+|0x[\da-f]+)\s*$/i.test(text) || Number(text) < -(2 ** 31) || Number(text) >= 2 ** 32) {
        throw inputError(`the registry value ${quotedName(text)} is not a 32-bit number.`);
      }
      return { type: 'dword', value: Number(text) >>> 0 };
    case 'boolean':
      return { type: 'dword', value: /^(1|true)$/i.test(text) ? 1 : 0 };
    case 'binary':
      return { type: 'binary', value: Buffer.from(text, 'base64').toString('hex') };
    case 'multiplestring':
      return { type: 'multi-string', value: text.split(LIST_SEPARATOR).filter((item) => item !== '') };
    default:
      return { type: 'string', value: text };
  }
}

function readRegistry(section: XmlElement): Manifest['registry'] {
  return [...descendants(section)].flatMap(({ element, ownPath }) => {
    const [root = '', ...rest] = ownPath.split('\\');
    const key = registryKey(root, rest.join('\\'));
    return children(element, 'parm').map(({ attributes: { name = '', value = '', datatype = '', translation } }) => ({
      key,
      name: name === 'Default' ? '' : name,
      ...registryData(datatype, value),
      keepExisting: false,
      expands: translation === 'install',
    }));
  });
}

function parseRoot(text: string): XmlElement | null {
  try {
    return parseXml(text).root;
  } catch (error) {
    // The parser recurses, so endless nesting ends in a RangeError.
    if (error instanceof RangeError) throw inputError('its elements are nested too deeply.');
    throw error instanceof XmlError ? inputError(`it is not valid XML: ${error.message.split('\n')[0]}.`) : error;
  }
}

/** Gives undefined for a document of another kind. `ignored` names the sections that only a device can apply. */
export function parseSetupXml(
  bytes: Buffer,
  source: string,
  encoding: string | undefined,
): { manifest: Manifest; ignored: string[] } | undefined {
  const marked = markedEncoding(bytes);
  const text = marked ? decodeCodePage(bytes, marked) : decodeUnmarked(bytes, undefined, encoding);
  const root = text.includes(`<${ROOT}`) ? parseRoot(text) : null;
  if (root?.name !== ROOT) return undefined;

  const all = [root, ...children(root, ROOT)].flatMap((document) => children(document, 'characteristic'));
  const sections = (type: string): XmlElement[] => all.filter((section) => typeOf(section).toLowerCase() === type);
  const [install] = sections('install');
  const setting = (name: string): string | undefined => parameter(install, name) || undefined;
  const manifest: Manifest = {
    source,
    provider: '',
    app: setting('AppName') ?? '',
    cpu: cpuOf(Number(setting('ProcessorType')) >>> 0),
    versions: { min: setting('OSVersionMin') ?? '0.0', max: setting('OSVersionMax') ?? '0.0' },
    unsupportedPlatforms: setting('UnsupportedPlatforms')?.match(/[^,\uF000]+/g) ?? [],
    installDir: setting('InstallDir') ?? '\\',
    setupDll: setting('SetupDLL') ?? null,
    ...readFileOperations(sections('fileoperation')),
    registry: sections('registry').flatMap(readRegistry),
  };
  const ignored = new Set(all.map(typeOf).filter((type) => !KNOWN_SECTIONS.includes(type.toLowerCase())));
  return { manifest, ignored: [...ignored] };
}
