import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { FILE_FLAGS } from '../../../dist/codecs/archive/installer/manifest.js';
import { readInstaller } from '../../../dist/codecs/archive/installer/installer.js';
import { formatRegFile } from '../../../dist/codecs/registry/reg-file.js';
import { digestsOf, saved, unpacked, withArchive } from '../../support/archives.js';
import { cabinetOf } from '../../support/cabinet.js';
import { corpus, realFile } from '../../support/environment.js';

const ROOTS = { HKCR: 'HKEY_CLASSES_ROOT', HKCU: 'HKEY_CURRENT_USER', HKLM: 'HKEY_LOCAL_MACHINE' };
const TYPES = { sz: 'string', multi_sz: 'multi-string', dword: 'dword' };

/** Each member's place on the device. */
function installedPaths(path) {
  return withArchive(path, async (archive) => {
    const files = (await readInstaller(archive)).tree.filter(({ member }) => member !== undefined);
    return Object.fromEntries(files.map((file) => [archive.entries[file.member].path, file.path]));
  });
}

function checkManifest(manifest, ce) {
  const { source, provider, app, cpu, versions, unsupportedPlatforms, installDir, setupDll, shortcuts } = manifest;
  assert.deepEqual(
    [source, provider, app, cpu.id, unsupportedPlatforms, installDir, setupDll, shortcuts],
    [ce.manifest, ce.provider, ce.app, ce.cpu, ce.unsupported, ce.installDir, ce.setupDll, ce.links],
  );
  assert.deepEqual(versions, { min: ce.minVersion.join('.'), max: ce.maxVersion.join('.') });
  for (const { member, path, flags } of manifest.files) {
    const bits = flags.reduce((sum, flag) => sum + FILE_FLAGS[flag], 0);
    assert.deepEqual([path, bits], [ce.files[member].path, ce.files[member].flags]);
  }
  assert.deepEqual(
    manifest.registry.map(({ key, name, type, value, expands }) => [key, name, type, value, expands]),
    ce.registry.map((v) => [
      v.key.replace(/^\w+/, (root) => ROOTS[root]),
      v.name,
      TYPES[v.type],
      v.value,
      v.subst === 1,
    ]),
  );
}

for (const cabinet of JSON.parse(readFileSync(corpus('real-cabinets.json'), 'utf8'))) {
  test(`${cabinet.repo}: ${cabinet.path}`, async (t) => {
    const { members, ce } = cabinet;
    const path = realFile(cabinet);
    assert.deepEqual(await digestsOf(path), members);
    const installer = await withArchive(path, readInstaller);
    if (!ce) return assert.equal(installer, undefined);

    checkManifest(installer.manifest, ce);
    assert.doesNotMatch(formatRegFile(installer.registry).toString('utf16le'), /%(CE\d+|InstallDir)%/i);
    const expected = Object.fromEntries(
      Object.entries(ce.files).map(([member, file]) => [member, file.installedPath.slice(1).replaceAll('\\', '/')]),
    );
    assert.deepEqual(await installedPaths(path), expected);

    if (!ce.hasSetupXml) return;
    const withoutManifest = Object.entries(await unpacked(path)).filter(([name]) => name !== ce.manifest);
    assert.deepEqual(await installedPaths(saved(t, cabinetOf(withoutManifest))), expected);
  });
}
