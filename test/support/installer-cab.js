// Builds Windows CE installer cabinets.
import { HEADER, SECTIONS, SIGNATURE, VALUE_FLAGS } from '../../dist/codecs/archive/installer/binary-layout.js';
import { FILE_FLAGS } from '../../dist/codecs/archive/installer/manifest.js';
import { cabinetOf, mszipFolder } from './cabinet.js';

const ROOTS = ['HKCR', 'HKCU', 'HKLM', 'HKU'];

/** An installer with one of everything. Pass `{ ...SAMPLE_INSTALLER, changes }` to vary it. */
export const SAMPLE_INSTALLER = {
  provider: 'Acme',
  app: 'Meter',
  cpu: 2577,
  installDir: '%CE1%\\Meter',
  folders: ['%CE1%\\Meter\\Logs'],
  files: [
    { path: '%CE1%\\Meter\\meter.exe', content: 'the program' },
    { path: '%CE1%\\Meter\\Site settings.ini', content: 'unit=kWh', flags: ['NoOverwrite'] },
    { path: '%CE2%\\gauge.dll', content: 'the library', flags: ['SelfRegister', 'Shared'] },
  ],
  shortcuts: [{ path: '%CE11%\\Meter.lnk', target: '%CE1%\\Meter\\meter.exe' }],
  // A value is a string, a number, a list of strings or a Buffer.
  registry: [
    { key: 'HKLM\\Software\\Acme', name: 'Home', value: '%InstallDir%\\Logs', expands: true },
    { key: 'HKLM\\Software\\Acme', name: 'Rate', value: 9600, keepExisting: true },
  ],
  setupDll: 'the setup library',
};

function words(...values) {
  return Buffer.from(Uint16Array.from(values).buffer);
}

/** Text is written one byte a character, so `\xC4` gives that byte. */
function text(value) {
  return Buffer.from(`${value}\0`, 'latin1');
}

function splitPath(path) {
  const at = path.lastIndexOf('\\');
  return [path.slice(0, at) || '\\', path.slice(at + 1)];
}

function valueData(value) {
  if (typeof value === 'string') return [0, text(value)];
  if (Array.isArray(value)) return [VALUE_FLAGS.list, Buffer.concat([...value, ''].map(text))];
  if (Buffer.isBuffer(value)) return [VALUE_FLAGS.binary, value];
  return [VALUE_FLAGS.dword, words(value, value >>> 16)];
}

class Sections {
  records = Object.fromEntries(Object.keys(SECTIONS).map((section) => [section, []]));
  #ids = new Map();

  add(section, fields, payload) {
    const layout = SECTIONS[section];
    const id = this.records[section].length + 1;
    const record = Buffer.concat([words(id), Buffer.alloc(layout.length - 4), words(payload.length), payload]);
    for (const [name, value] of Object.entries(fields))
      record.writeUIntLE(value, layout[name], name === 'flags' ? 4 : 2);
    this.records[section].push(record);
    return id;
  }

  #shared(section, name, fields, payload) {
    const key = `${section} ${name}`;
    if (!this.#ids.has(key)) this.#ids.set(key, this.add(section, fields, payload));
    return this.#ids.get(key);
  }

  string(value) {
    return this.#shared('string', value, {}, text(value));
  }

  folder(path) {
    return this.#shared('folder', path, {}, words(this.string(path), 0));
  }

  key(path) {
    const [root, ...parts] = path.split('\\');
    return this.#shared('key', path, { root: ROOTS.indexOf(root) + 1 }, words(...parts.map((p) => this.string(p)), 0));
  }
}

/** The `.000` member alone. */
export function installerManifest(installer) {
  const { provider = '', app = '', cpu = 0, installDir = '\\' } = installer;
  const { folders = [], files = [], shortcuts = [], registry = [] } = installer;
  const sections = new Sections();
  sections.string(installDir);
  for (const folder of folders) sections.folder(folder);
  for (const { path, flags = [] } of files) {
    const [folder, name] = splitPath(path);
    const bits = flags.reduce((sum, flag) => sum + FILE_FLAGS[flag], 0);
    sections.add('file', { folder: sections.folder(folder), flags: bits }, text(name));
  }
  for (const { key, name, value, expands = false, keepExisting } of registry) {
    const [type, data] = valueData(value);
    const fields = {
      key: sections.key(key),
      expands: +expands,
      flags: type | (keepExisting ? VALUE_FLAGS.keepExisting : 0),
    };
    sections.add('value', fields, Buffer.concat([text(name), data]));
  }
  for (const { path, target } of shortcuts) {
    const [folder, name] = splitPath(path);
    const ceFolder = Number(/^%CE(\d+)%$/.exec(folder)?.[1] ?? 0);
    const file = files.findIndex((other) => other.path === target) + 1;
    const place = ceFolder ? { ceFolder } : { folder: sections.folder(folder) };
    const fields = { ...place, target: file || sections.folder(target), targetIsFile: file ? 1 : 0 };
    sections.add('shortcut', fields, words(sections.string(name)));
  }

  const header = Buffer.alloc(HEADER.length);
  const pieces = [header];
  const end = () => Buffer.concat(pieces).length;
  for (const [field, value] of Object.entries({ app, provider })) {
    words(end(), value.length + 1).copy(header, HEADER[field]);
    pieces.push(text(value));
  }
  for (const [section, { index }] of Object.entries(SECTIONS)) {
    header.writeUInt16LE(sections.records[section].length, HEADER.counts + 2 * index);
    header.writeUInt32LE(end(), HEADER.offsets + 4 * index);
    pieces.push(...sections.records[section]);
  }
  header.write(SIGNATURE);
  header.writeUInt32LE(end(), HEADER.size);
  header.writeUInt32LE(cpu, HEADER.cpu);
  header.writeUInt32LE(5, HEADER.minVersion);
  header.writeUInt32LE(7, HEADER.maxVersion);
  return Buffer.concat(pieces);
}

/** As in real installers, the files lie in falling order. */
function payloadOf({ files = [], setupDll }) {
  const payload = files.map(({ content = '' }, index) => [`FILE.${String(index + 1).padStart(3, '0')}`, content]);
  return [...(setupDll === undefined ? [] : [['SETUP.999', setupDll]]), ...payload.reverse()];
}

/** The cabinet's bytes. `manifest` replaces the `.000` member. */
export function installerCab(installer = SAMPLE_INSTALLER, manifest = installerManifest(installer)) {
  return cabinetOf([['INSTALL.000', manifest], ...payloadOf(installer)], mszipFolder);
}

/** The sample installer as `_setup.xml` describes it, with a section that only a device can apply. */
export const SAMPLE_SETUP_XML = String.raw`<wap-provisioningdoc>
<characteristic type="Install">
  <parm name="AppName" value="Acme Meter"/><parm name="InstallDir" value="%CE1%\Meter" translation="install"/>
  <parm name="ProcessorType" value="2577"/><parm name="SetupDLL" value="SETUP.999"/>
</characteristic>
<characteristic type="FileOperation">
  <characteristic type="%InstallDir%">
    <characteristic type="Logs"><characteristic type="MakeDir"/></characteristic>
    <characteristic type="meter.exe">
      <characteristic type="Extract"><parm name="Source" value="file.001"/></characteristic>
    </characteristic>
    <characteristic type="Site settings.ini">
      <characteristic type="Extract"><parm name="Source" value="FILE.002"/><parm name="NoOverwrite"/></characteristic>
    </characteristic>
  </characteristic>
  <characteristic type="%CE2%\gauge.dll">
    <characteristic type="Extract"><parm name="Source" value="FILE.003"/><parm name="SelfRegister"/></characteristic>
  </characteristic>
  <characteristic type="%CE11%\Meter.lnk">
    <characteristic type="Shortcut"><parm name="Source" value="%InstallDir%\meter.exe"/></characteristic>
  </characteristic>
</characteristic>
<characteristic type="Registry">
  <characteristic type="HKLM\Software\Acme">
    <parm name="Default" value="%InstallDir%\Logs" datatype="string" translation="install"/>
    <parm name="Rate" value="-2" datatype="integer"/><parm name="Key" value="AQL/" datatype="binary"/>
    <parm name="Ports" value="COM1&#xF000;COM2&#xF000;" datatype="multiplestring"/>
  </characteristic>
</characteristic>
<wap-provisioningdoc><characteristic type="CertificateStore"/></wap-provisioningdoc>
</wap-provisioningdoc>`;

/** A cabinet with the sample's files, and with `_setup.xml` in place of a `.000` member. */
export function setupXmlCab(xml = SAMPLE_SETUP_XML) {
  return cabinetOf([...payloadOf(SAMPLE_INSTALLER), ['_setup.xml', xml]]);
}
