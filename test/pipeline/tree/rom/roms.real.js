// Published ROMs, against the answers in real-roms.json.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileContent, sectionContent } from '../../../../dist/codecs/rom/contents.js';
import { expand } from '../../../../dist/codecs/rom/frame.js';
import { readModule } from '../../../../dist/codecs/rom/module.js';
import { bytesAt } from '../../../../dist/codecs/rom/region.js';
import { readRegistry } from '../../../../dist/codecs/registry/registry.js';
import { boot, build, convert, diff, extract, init, inspect } from '../../../../dist/index.js';
import { CHIP_OR_ROM, chipOrRom, romsOf } from '../../../../dist/pipeline/detect/chip-or-rom.js';
import { open } from '../../../../dist/pipeline/input/open.js';
import { runJob } from '../../../../dist/pipeline/commands/run-job.js';
import { binOf } from '../../../support/ce-files.js';
import { corpus, evmFile, needs, realFile } from '../../../support/environment.js';
import { noise } from '../../../support/random.js';
import { action } from '../../../support/scripts.js';
import { refuses, workshop } from '../../../support/workshop.js';
import { readWithPefile } from './pefile.js';
import { buildRom, FILES, prose } from './rom-builder.js';
import { assertReplaced, readBin, readRom } from './rom-reader.js';

const { images } = JSON.parse(readFileSync(corpus('real-roms.json'), 'utf8'));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const DREAMCAST = images.find(({ path }) => path.endsWith('nk.raw'));

function checkModule(region, entry, expected) {
  if (expected.truncated) {
    assert.throws(
      () => readModule(region, entry).sections.map((section) => sectionContent(region, section)),
      /past the end of the image/,
    );
    return;
  }
  const { e32, sections } = readModule(region, entry);
  assert.deepEqual(
    [entry.size, e32.length, e32.readUInt32LE(8), e32.readUInt32LE(4)],
    [expected.size, expected.e32_size, Number(expected.base), Number(expected.entry_rva)],
  );
  const found = sections.map((section) => {
    const expanded = section.compressed && expand(bytesAt(region, section.address, section.storedSize, ''));
    return {
      rva: section.rva,
      size: section.virtualSize,
      sha256: sha256(Buffer.concat([sectionContent(region, section)], section.virtualSize)),
      ...(expanded && { compression: expanded.method.toLowerCase(), decompressed_bytes: expanded.bytes.length }),
    };
  });
  assert.deepEqual(
    found,
    expected.sections.map((section) => ({ ...section, rva: Number(section.rva) })),
    entry.name,
  );
}

function checkRegistry(region, expected) {
  const keys = readRegistry(
    fileContent(
      region,
      region.files.find(({ name }) => name === expected.file),
    ),
  );
  const values = keys.flatMap(({ path, values: own }) => own.map((value) => ({ ...value, path })));
  const byType = {};
  for (const { type } of values) byType[type] = (byType[type] ?? 0) + 1;
  assert.deepEqual(
    [keys.length, keys.filter((key) => key.values.length === 0).length, values.length, byType],
    [expected.key_records, expected.keys_without_values, expected.values, expected.values_by_type],
  );
  for (const { key, name, type, hex } of expected.samples) {
    const found = values.find((value) => value.path === key && (value.name || 'Default') === name);
    assert.deepEqual([found.type, found.data.toString('hex')], [type, hex]);
  }
}

for (const image of images.filter(({ regions }) => regions)) {
  const file = realFile(image);
  const folderOf = (index) => (image.regions.length > 1 ? `out/region${index + 1}` : 'out');

  test(`${image.path}: its regions, files, sections and registry`, async (t) => {
    assert.equal(sha256(readFileSync(file)), image.sha256);
    const shop = workshop(t);
    const { regions } = await inspect({ file });
    assert.deepEqual(
      regions.map((one) => [
        one.offset,
        one.headerOffset,
        one.physFirst,
        one.physLast,
        one.ramStart,
        one.ramFree,
        one.ramEnd,
        one.modules.map(({ name }) => name),
      ]),
      image.regions.map((one) => [
        one.offset,
        one.header_offset,
        ...[one.physfirst, one.physlast, one.ramstart, one.ramfree, one.ramend].map(Number),
        one.modules.map(({ name }) => name),
      ]),
    );
    const { faults } = await extract({ archive: file, output: shop.path('out') });
    assert.equal(
      faults.length,
      image.regions.flatMap(({ modules }) => modules.filter(({ truncated }) => truncated)).length,
    );
    await runJob({}, undefined, async (job) => {
      const opened = await chipOrRom(job, await open(job, file, CHIP_OR_ROM), {}, false);
      const found = (await romsOf(job, file, opened)).images.flatMap((one) => one.regions);
      for (const [index, expected] of image.regions.entries()) {
        const { region } = found[index];
        assert.equal(region.header.readUInt16LE(68), Number(expected.cpu));
        assert.deepEqual(
          regions[index].files.map(({ name, size, storedSize, compressed }) => [
            name,
            size,
            storedSize,
            compressed,
            sha256(shop.read(`${folderOf(index)}/files/${name}`)),
          ]),
          expected.files.map(({ name, size, stored, compression, sha256: sum }) => [
            name,
            size,
            stored,
            compression !== null,
            sum,
          ]),
        );
        expected.modules.forEach((module, at) => checkModule(region, region.modules[at], module));
        if (expected.registry) checkRegistry(region, expected.registry);
      }
      return {};
    });
  });

  test(`${image.path}: pefile reads its modules`, needs('python3-pefile'), async (t) => {
    const shop = workshop(t);
    await extract({ archive: file, output: shop.path('out'), cpu: image === DREAMCAST ? 'sh4' : undefined });
    for (const [index, region] of image.regions.entries()) {
      const modules = region.modules.filter(({ truncated }) => !truncated);
      const read = readWithPefile(modules.map(({ name }) => shop.path(folderOf(index), 'modules', name)));
      const exported = new Map(modules.map(({ name }, at) => [name.toLowerCase(), read[at].exports]));
      let imports = 0;
      for (const [at, pe] of read.entries()) {
        const { base, entry_rva: entry, sections, name } = modules[at];
        assert.deepEqual(
          [pe.machine, pe.base, pe.entry, pe.bound],
          [Number(region.cpu) || 0x1a6, Number(base), Number(entry), 0],
          name,
        );
        // Only a section that holds the addresses of imports is not as in the ROM.
        const changed = sections.filter((section) => !pe.sections.some((own) => own.sha256 === section.sha256));
        assert.ok(changed.length <= Math.min(Object.keys(pe.imports).length, 1), name);
        for (const [library, wanted] of Object.entries(pe.imports)) {
          for (const one of wanted)
            assert.ok(
              exported.get(library.toLowerCase()).some(([own, ordinal]) => one === own || one === ordinal),
              `${name}: ${library} ${one}`,
            );
          imports += wanted.length;
        }
      }
      if (image !== DREAMCAST) continue;
      t.diagnostic(`${read.length} modules, ${imports} imports, ${[...exported.values()].flat().length} exports`);
      assert.ok(imports > 1000);
    }
  });
}

test('a manifest and a disk image', async (t) => {
  const shop = workshop(t);
  const [listing, disk] = ['manifest', 'partitions'].map((key) => images.find((image) => image[key]));
  const [{ sha256: sum, ...entry }] = listing.manifest;
  assert.deepEqual((await inspect({ file: realFile(listing) })).files, [entry]);
  await convert({ input: realFile(listing), output: shop.path('a.nb0') });
  assert.equal(sha256(shop.read('a.nb0')), sum);
  const { partitions, regions } = await inspect({ file: realFile(disk) });
  assert.deepEqual(
    partitions.map(({ type, firstSector, sectors }) => ({ type, first: firstSector, count: sectors })),
    disk.partitions,
  );
  assert.deepEqual(
    regions.map(({ offset, modules, files }) => [offset, modules, files]),
    [
      [0x1000, [], []],
      [0x40000, [], []],
    ],
  );
});

test("a .bin of a loader's .nb0 has Platform Builder's entry point and header record", async (t) => {
  for (const image of images.filter(
    ({ kind }) => kind === 'B000FF boot loader' || kind.includes('exception directory'),
  )) {
    const shop = workshop(t);
    await convert({ input: realFile(image), output: shop.path('a.nb0') });
    await convert({ input: shop.path('a.nb0'), output: shop.path('a.bin') });
    const [ours, theirs] = [shop.read('a.bin'), readFileSync(realFile(image))].map(readBin);
    const header = ({ records, flat }) => records.find(([address]) => address === flat.readUInt32LE(0x44));
    assert.deepEqual([ours.entry, header(ours)], [theirs.entry, header(theirs)], image.path);
  }
});

test('a real OS takes an edited registry in the place of the old one, and refuses what would cross into RAM', async (t) => {
  const [input, before] = [realFile(DREAMCAST), readFileSync(realFile(DREAMCAST))];
  const registry = Buffer.from(readRom(before, 'lz').files['default.fdf'].bytes);
  registry.write('otherapp', registry.indexOf('halflife_dc.exe', 0, 'utf16le'), 'utf16le');
  const shop = workshop(t, { fdf: registry, large: noise(40_000) });
  const output = shop.path('out.nb0');
  const { replaced } = await convert({ input, output, replace: { 'default.fdf': shop.path('fdf') } });
  t.diagnostic(`the registry is compressed to ${replaced[0].storedSize} bytes`);
  const { old, now } = assertReplaced(before, shop.read('out.nb0'), { 'default.fdf': registry }, 'lz');
  assert.deepEqual([now.last, now.files['default.fdf'].start], [old.last, old.files['default.fdf'].start]);
  const [{ files, registry: values }] = (await diff({ a: input, b: output })).differences;
  assert.deepEqual(
    [files.length, values.map(({ name, after }) => [name, after])],
    [1, [['Autorun', '"otherapp_dc.exe"']]],
  );
  await refuses(
    convert({ input, output, replace: { 'armcom.drv': shop.path('large') } }),
    /0xF68 bytes \(3944\) before RAM at 0x8C1E0000/,
  );
});

test("TI's loaders reach an OS that has grown by a replacement", async (t) => {
  const flat = buildRom({ base: 0x80002000, files: FILES, ram: 0x84000000 });
  const contents = { 'help.htm': prose(300_000, 'boot') };
  const shop = workshop(t, {
    'loaders.raw': readFileSync(evmFile('OMAP35xx-nand.raw')),
    'old.bin': binOf(0x80002000, flat),
    ...contents,
  });
  await convert({
    input: shop.path('old.bin'),
    output: shop.path('nk.bin'),
    replace: { 'help.htm': shop.path('help.htm') },
  });
  const edited = readBin(shop.read('nk.bin')).flat;
  assertReplaced(flat, edited, contents, 'lzx');
  assert.ok(edited.length > flat.length);
  const { script } = await init({ board: 'omap3-evm', output: shop.folder });
  const assertBoots = async (output) => {
    await build({ script, output });
    const { ok, jump, osSha256, cause } = await boot({ image: output });
    assert.deepEqual([ok, jump, osSha256], [true, 0x80002000, sha256(edited)], cause);
  };
  await assertBoots(shop.path('converted.flash'));

  const source = shop.read('script.xml', 'utf8');
  const id = /<entity id="(\w+)"(?:(?!<entity)[^])*nk\.bin/.exec(source)[1];
  shop.write('nk.bin', shop.read('old.bin'));
  shop.write(
    'script.xml',
    source.replace('</actions>', `${action('store filesystem', id, undefined, 'help.htm')}</actions>`),
  );
  await assertBoots(shop.path('stored.flash'));
});
