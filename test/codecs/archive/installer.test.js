import assert from 'node:assert/strict';
import { posix } from 'node:path';
import { test } from 'node:test';
import { readInstaller } from '../../../dist/codecs/archive/installer/installer.js';
import { contentsOf, newMember, refusal, saved, withArchive, written } from '../../support/archives.js';
import { cabinetOf, mszipFolder } from '../../support/cabinet.js';
import {
  installerCab,
  installerManifest,
  SAMPLE_INSTALLER,
  SAMPLE_SETUP_XML,
  setupXmlCab,
} from '../../support/installer-cab.js';

const KEY = 'HKEY_LOCAL_MACHINE\\Software\\Acme';
const SAMPLE_TREE = {
  'Program Files': null,
  'Program Files/Meter': null,
  'Program Files/Meter/Logs': null,
  'Program Files/Meter/meter.exe': 'the program',
  'Program Files/Meter/Site settings.ini': 'unit=kWh',
  Windows: null,
  'Windows/gauge.dll': 'the library',
  'Windows/Programs': null,
  'Windows/Programs/Meter.lnk': '32#"\\Program Files\\Meter\\meter.exe"',
};

/** The installer, and under `installed` each path's content, with null for a folder. */
function install(t, bytes, options) {
  return withArchive(saved(t, bytes), async (archive) => {
    const installer = await readInstaller(archive, options);
    if (!installer) return undefined;
    const contents = await contentsOf(archive);
    const contentOf = ({ member, bytes }) => (bytes ?? contents[archive.entries[member].path]).toString('latin1');
    const installed = installer.tree.map((entry) => [entry.path, entry.isFolder ? null : contentOf(entry)]);
    return { ...installer, installed: Object.fromEntries(installed) };
  });
}

test('files, folders and shortcuts land under their real names', async (t) => {
  const { installed, tree, leftUndone, manifest } = await install(t, installerCab());
  assert.deepEqual(installed, SAMPLE_TREE);
  const paths = ['.', ...tree.map(({ path }) => path)];
  assert.ok(
    tree.every(({ path }) => paths.indexOf(posix.dirname(path)) < paths.indexOf(path)),
    'parents come first',
  );
  const kept = tree.filter(({ keepExisting }) => keepExisting).map(({ path }) => path);
  assert.deepEqual(kept, ['Program Files/Meter/Site settings.ini']);
  assert.match(leftUndone.join('\n'), /^its setup DLL \(SETUP\.999\).*\n1 file must .*: \\Windows\\gauge\.dll\.$/);
  assert.deepEqual(JSON.parse(JSON.stringify(manifest)), manifest);
  assert.deepEqual([manifest.provider, manifest.app, manifest.cpu.name], ['Acme', 'Meter', 'StrongARM']);
  assert.deepEqual(manifest.files[2], {
    member: 'FILE.003',
    path: '%CE2%\\gauge.dll',
    flags: ['SelfRegister', 'Shared'],
  });
});

test('registry values keep their types, and macros are replaced only on request', async (t) => {
  const more = [['%CE1%', 'b'], Buffer.of(0, 255), '%CE1%'].map((value) => ({ key: 'HKCU\\A', name: '', value }));
  const { registry } = await install(
    t,
    installerCab({ ...SAMPLE_INSTALLER, registry: [...SAMPLE_INSTALLER.registry, ...more] }),
  );
  const unnamed = { key: 'HKEY_CURRENT_USER\\A', name: '', keepExisting: false };
  assert.deepEqual(registry, [
    { key: KEY, name: 'Home', type: 'string', value: '\\Program Files\\Meter\\Logs', keepExisting: false },
    { key: KEY, name: 'Rate', type: 'dword', value: 9600, keepExisting: true },
    { ...unnamed, type: 'multi-string', value: ['%CE1%', 'b'] },
    { ...unnamed, type: 'binary', value: '00ff' },
    { ...unnamed, type: 'string', value: '%CE1%' },
  ]);
});

test('an overridden folder moves files, shortcuts and registry values alike', async (t) => {
  const { installed, registry } = await install(t, installerCab(), { folders: { 1: 'Flash/Apps/', 11: '\\' } });
  assert.equal(installed['Flash/Apps/Meter/meter.exe'], 'the program');
  assert.equal(installed['Meter.lnk'], '29#"\\Flash\\Apps\\Meter\\meter.exe"');
  assert.equal(registry[0].value, '\\Flash\\Apps\\Meter\\Logs');
});

test('names and shortcuts use the given code page, and a shortcut can point to a folder', async (t) => {
  const bytes = installerCab({ shortcuts: [{ path: 'Links\\\xC4\xE0', target: '\\\xC4\xE0' }] });
  const { installed } = await install(t, bytes, { encoding: 'windows-1251' });
  assert.deepEqual(installed, { Да: null, Links: null, 'Links/Да.lnk': '5#"\\\xC4\xE0"' });
});

test('case is ignored, and of two files with one path the device would keep one', async (t) => {
  const { installed, leftUndone } = await install(
    t,
    installerCab({
      files: [
        { path: '%CE2%\\a', content: 'first' },
        { path: '\\WINDOWS\\a', content: 'second' },
        { path: '\\windows\\A', content: 'third', flags: ['NoOverwrite'] },
      ],
    }),
  );
  assert.deepEqual(installed, { Windows: null, 'Windows/a': 'second' });
  assert.match(leftUndone[0], /more than once/);
});

test('_setup.xml serves when there is no .000 member, in UTF-8 or UTF-16', async (t) => {
  for (const encoding of ['utf8', 'utf16le']) {
    const xml = Buffer.from(`\uFEFF${SAMPLE_SETUP_XML}`, encoding);
    const { installed, registry, leftUndone } = await install(t, setupXmlCab(xml));
    assert.deepEqual(installed, SAMPLE_TREE);
    assert.deepEqual(
      registry.map(({ key, name, value }) => [key, name, value]),
      [
        [KEY, '', '\\Program Files\\Meter\\Logs'],
        [KEY, 'Rate', 0xfffffffe],
        [KEY, 'Key', '0102ff'],
        [KEY, 'Ports', ['COM1', 'COM2']],
      ],
    );
    assert.match(leftUndone[2], /"CertificateStore" settings/);
  }
});

test('the .000 member wins over _setup.xml', async (t) => {
  const bytes = cabinetOf([
    ['_setup.xml', SAMPLE_SETUP_XML],
    ['A.000', installerManifest({ app: 'Binary' })],
  ]);
  assert.equal((await install(t, bytes)).manifest.app, 'Binary');
});

test('other archives are no installers', async (t) => {
  assert.equal(
    await install(
      t,
      cabinetOf([
        ['data.000', 'no manifest'],
        ['_setup.xml', '<other/>'],
      ]),
    ),
    undefined,
  );
  const zip = await written(t, 'zip', [newMember('A.000', installerManifest({}))]);
  assert.equal(await withArchive(zip, readInstaller), undefined);
});

test('a faulty installer is refused with the place and the cause', async (t) => {
  const withFiles = (...paths) => installerCab({ files: paths.map((path) => ({ path })) });
  const manifest = installerManifest(SAMPLE_INSTALLER);
  const withXml = (inner, before = '') => setupXmlCab(`${before}<wap-provisioningdoc>${inner}</wap-provisioningdoc>`);
  const swollen = Array.from({ length: 9 }, () => ({
    key: 'HKU',
    name: '',
    value: '%InstallDir%'.repeat(5000),
    expands: true,
  }));
  for (const [bytes, pattern] of [
    [withFiles('%CE1%\\..\\..\\a'), /test\.cab: INSTALL\.000: the path .* could leave its folder/],
    [withFiles('%CE40%\\a'), /%CE40%, which is no standard folder\. Name it with --ce-folder 40=PATH/],
    [withFiles('\\a', '\\A\\b'), /"a" both as a file and as a folder/i],
    [installerCab({}, manifest), /meter\.exe" is missing: no member ends in \.001/],
    [installerCab(SAMPLE_INSTALLER, manifest.subarray(0, 150)), /INSTALL\.000: it is damaged/],
    [cabinetOf([['A.000', Buffer.alloc(5 * 2 ** 20, 'MSCE')]], mszipFolder), /limit for a manifest is 4 MiB/],
    [installerCab({ installDir: 'a'.repeat(900), registry: swollen }), /limit of 16 MiB/],
    [setupXmlCab(SAMPLE_SETUP_XML.replace('file.001', 'FILE.009')), /_setup\.xml: .* needs the member "FILE\.009"/],
    [withXml('<a>'), /_setup\.xml: it is not valid XML/],
    [withXml('&a;', '<!DOCTYPE d [<!ENTITY a "text">]>'), /not valid XML/],
    [withXml('<a>'.repeat(100_000)), /nested too deeply/],
  ]) {
    await assert.rejects(install(t, bytes), refusal(pattern));
  }
});
