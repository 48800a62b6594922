import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { readInstaller } from '../../../dist/codecs/archive/installer/installer.js';
import { formatRegFile } from '../../../dist/codecs/registry/reg-file.js';
import { contentsOf, mixedData, newMember, saved, withArchive, written } from '../../support/archives.js';
import { buildCabinet, cabinetOf, mszipFolder, storedFolder } from '../../support/cabinet.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';
import {
  installerCab,
  installerManifest,
  SAMPLE_INSTALLER,
  SAMPLE_SETUP_XML,
  setupXmlCab,
} from '../../support/installer-cab.js';
import { lzxFolder } from '../../support/lzx-encoder.js';
import { quantumFolder } from '../../support/quantum-encoder.js';

async function readEverything(archive) {
  const contents = await contentsOf(archive);
  const sizes = Object.fromEntries(archive.entries.map(({ path, size }) => [path, size]));
  if (Object.keys(sizes).length === archive.entries.length) {
    for (const [path, bytes] of Object.entries(contents)) assert.equal(bytes.length, sizes[path]);
  }
  formatRegFile((await readInstaller(archive))?.registry ?? []);
}

/** `wrap` makes an archive around the mutated bytes. The sample itself must be read without an error. */
async function fuzzArchive(t, sample, { wrap = (bytes) => bytes, hotSpots, path = saved(t, '') } = {}) {
  const parse = (bytes) => {
    // Some file systems flush a file that is overwritten.
    rmSync(path);
    writeFileSync(path, wrap(bytes));
    return withArchive(path, readEverything);
  };
  await parse(sample);
  assert.ok((await fuzz(t.name, sample, parse, { rounds: 150, hotSpots })) > 0);
}

test('fuzz: cabinet tables', FUZZ_CAP, async (t) => {
  const folders = [storedFolder(mixedData(40)), mszipFolder(mixedData(60), 30)];
  const files = [
    { name: 'a\\b', size: 40 },
    { name: 'Да', size: 50, offset: 5, folder: 1, attributes: 0x80 },
  ];
  await fuzzArchive(t, buildCabinet({ folders, files, reserve: 3, sums: false }));
});

test('fuzz: a part of a set', FUZZ_CAP, async (t) => {
  const part = (folder, size, link) => {
    const folders = [{ compression: 0, blocks: [{ packed: Buffer.from('half'), size }] }];
    return buildCabinet({ folders, files: [{ name: 'a', size: 8, folder }], sums: false, ...link });
  };
  const path = saved(t, '', '2');
  writeFileSync(path.replace(/2$/, '1'), part(0xfffe, 0, { next: '2' }));
  await fuzzArchive(t, part(0xfffd, 8, { previous: '1', setIndex: 1 }), { path });
});

const LZX_PLAN = [
  ['verbatim', 700],
  ['uncompressed', 33],
  ['aligned', 33_000],
];
for (const [name, compress] of Object.entries({
  MSZIP: mszipFolder,
  LZX: (bytes) => lzxFolder(bytes, { windowBits: 15, plan: LZX_PLAN, imageSize: 50_000 }),
  Quantum: (bytes) => quantumFolder(bytes, 12),
})) {
  test(`fuzz: ${name} without checksums`, FUZZ_CAP, async (t) => {
    const data = Buffer.concat([Buffer.alloc(32_768, mixedData(2500)), mixedData(2000, name)]);
    const sample = cabinetOf([['a', data]], compress, { sums: false });
    // The cabinet's size is zeroed, so that a shortened one still reaches the decoder.
    await fuzzArchive(t, sample.fill(0, 8, 12), {
      hotSpots: [
        [42, 300],
        [62, sample.length],
      ],
    });
  });
}

test('fuzz: the .000 manifest', FUZZ_CAP, async (t) => {
  await fuzzArchive(t, installerManifest(SAMPLE_INSTALLER), {
    wrap: (bytes) => installerCab(SAMPLE_INSTALLER, bytes),
  });
});

test('fuzz: _setup.xml', FUZZ_CAP, async (t) => {
  // Mutations of the values keep the XML well formed more often, and so reach what reads it.
  const values = [...SAMPLE_SETUP_XML.matchAll(/="([^"]+)"/dg)].map(({ indices }) => indices[1]);
  const hotSpots = [[0, SAMPLE_SETUP_XML.length], ...values];
  await fuzzArchive(t, Buffer.from(SAMPLE_SETUP_XML), { wrap: setupXmlCab, hotSpots });
});

test('fuzz: ZIP', FUZZ_CAP, async (t) => {
  const members = [newMember('dir'), newMember('dir/Да', mixedData(400)), newMember('big', Buffer.alloc(2 ** 20 + 1))];
  const sample = readFileSync(await written(t, 'zip', members));
  await fuzzArchive(t, sample, {
    hotSpots: [
      [0, sample.length],
      [sample.indexOf('PK\x01\x02'), sample.length],
    ],
  });
});
