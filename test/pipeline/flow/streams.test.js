// The same jobs through the library's streams, and packed sources that are unpacked on the way.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { Readable, Writable } from 'node:stream';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { build, convert, diff, exportImage, importDump, init, inspect, upload, verify } from '../../../dist/index.js';
import { BLOCK, board, MiB, project } from '../../support/boards.js';
import { needs, tool } from '../../support/environment.js';
import { noise, randomIntegers } from '../../support/random.js';
import { action, entity, nand, partition, region, wholeDevice } from '../../support/scripts.js';
import { assertSameBytes, refuses, workshop } from '../../support/workshop.js';

function inChunks(bytes, seed) {
  const random = randomIntegers(seed);
  function* chunks() {
    for (let at = 0; at < bytes.length;) yield bytes.subarray(at, (at += 1 + random(random(2) ? 50 : 300_000)));
  }
  return Readable.from(chunks());
}

/** A slow reader that keeps the chunks themselves. `see` may give an error. */
function collector(see = () => {}) {
  const chunks = [];
  const write = (chunk, _, done) => {
    const error = see(chunks.push(chunk));
    setTimeout(() => done(error), 2);
  };
  return Object.assign(new Writable({ write, highWaterMark: 1 }), { bytes: () => Buffer.concat(chunks) });
}

test('each job gives the same bytes through streams as through files, with any number of workers', async (t) => {
  const shop = board(t, {}, { 'apps/big': noise(3 * MiB) });
  await shop.build('a.flash');
  const worn = await shop.raw({ badBlocks: [3] });
  worn.flip(9, 1, 1);
  shop.write('a.raw', worn.bytes);
  const jobs = [
    [build, 'script', 'script.xml', { ...shop.options(), source: shop.folder }],
    [build, 'base', 'a.flash', shop.options({ format: 'raw' })],
    ...['raw', 'data', 'flash', 'android-sparse', 'bmap', 'mbn'].map((format) => [
      exportImage,
      'image',
      'a.flash',
      { format },
    ]),
    [exportImage, 'image', 'a.raw', { format: 'raw', badBlocks: [5] }],
    [importDump, 'dump', 'a.raw', {}],
    [importDump, 'dump', 'a.raw', { repair: true }],
    ...['raw', 'processed', 'filesystem'].map((as) => [upload, 'image', 'a.raw', { target: 'p2', as }]),
    [upload, 'image', 'a.flash', { target: 'nk' }],
    [convert, 'input', 'nk.bin', { format: 'srec' }],
  ];
  for (const [index, [job, key, name, options]] of jobs.entries()) {
    const file = options.as === 'filesystem' ? 'out.zip' : 'out';
    await job({ ...options, [key]: shop.path(name), output: shop.path(file) });
    for (const [workers, input] of [
      [1, inChunks(shop.read(name), index)],
      [2 + (index % 2), new Uint8Array(shop.read(name))],
    ]) {
      const output = collector();
      await job({ ...options, workers, [key]: input, output });
      assert.ok(output.writableFinished);
      assertSameBytes(output.bytes(), shop.read(file), `${job.name} ${JSON.stringify(options)}`);
    }
  }
  assert.equal((await verify({ image: inChunks(gzipSync(worn.bytes, { level: 1 }), 1) })).flips, 1);
  assert.ok((await diff({ a: worn.bytes, b: inChunks(shop.read('a.flash'), 2) })).same);
  assert.equal((await inspect({ file: shop.read('nk.bin') })).kind, 'bin');
});

function abortedAfter(milliseconds) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), milliseconds);
  return controller.signal;
}

const leftovers = () => ({
  descriptors: process.platform === 'linux' && readdirSync('/proc/self/fd').length,
  threads: process.report.getReport().workers.length,
  files: readdirSync(tmpdir()).filter((name) => name.startsWith('.flashkiln') && name.includes(`-${process.pid}-`)),
});

test('an abort or an error at any point destroys the output, and leaves nothing', async (t) => {
  const shop = project(
    t,
    { 'script.xml': wholeDevice('a'), a: noise(20 * MiB) },
    { board: 'cm-t3530', size: 32 * MiB },
  );
  await shop.build('a.flash', { workers: 2 });
  const [image, before] = [shop.read('a.flash'), leftovers()];
  for (const workers of [1, 2]) {
    for (const at of [1, 3, 8]) {
      const failing = collector((count) => (count === at ? new Error('the line is down') : undefined));
      await refuses(
        exportImage({ image, format: 'raw', output: failing, workers }),
        /<output>: the line is down.* is incomplete/,
        'io',
      );
      const controller = new AbortController();
      const output = collector((count) => (count === at ? controller.abort() : undefined));
      await assert.rejects(exportImage({ image, format: 'raw', output, workers, signal: controller.signal }), {
        name: 'AbortError',
      });
      assert.ok(output.destroyed && !output.writableFinished);
    }
    const stuck = new Writable({ write() {} });
    await assert.rejects(exportImage({ image, format: 'raw', output: stuck, workers, signal: abortedAfter(300) }), {
      name: 'AbortError',
    });
    const damaged = Buffer.from(image).fill(0, 15 * MiB, 15 * MiB + 9);
    await refuses(
      exportImage({ image: damaged, format: 'raw', output: collector(), workers }),
      /fails its CRC.* is incomplete/,
      'damage',
    );
  }
  const silent = new Readable({ read() {} });
  await assert.rejects(verify({ image: silent, signal: abortedAfter(50) }), { name: 'AbortError' });
  await refuses(
    verify({
      image: new Readable({
        read() {
          this.destroy(new Error('reset'));
        },
      }),
    }),
    /<image>: reset/,
    'io',
  );
  await refuses(verify({ image: Readable.from(['text']) }), /must give bytes/);
  assert.deepEqual(leftovers(), before);
});

/** Builds, and gives the chip and whether any source was unpacked to a scratch file. */
async function fed(shop, options) {
  const phases = new Set();
  const { bytes } = await shop.raw({ workers: 2, ...options, onProgress: ({ phase }) => phases.add(phase) });
  return { bytes, isSpooled: phases.has('unpack') };
}
const LARGE = Buffer.concat([noise(5 * MiB + 7), Buffer.alloc(6 * MiB, 'text '), noise(999, 'end')]);
const CHIP = { board: 'cm-t3530', size: 32 * MiB, badBlocks: [2, 40] };

test('a gzip source is unpacked on the way, unless its size or its use rule that out', async (t) => {
  const store = (more = []) =>
    nand(
      [region('r', { start: BLOCK, length: 'auto' }, [], 'a'), ...more],
      [action('store raw', 'r'), ...more.map(() => action('store raw', 's'))],
    );
  const twice = store([region('s', { length: 'auto' }, [], 'a')]);
  const packed = gzipSync(LARGE, { level: 1 });
  const inParts = Buffer.concat(
    [LARGE.subarray(0, MiB), LARGE.subarray(MiB)].map((part) => gzipSync(part, { level: 1 })),
  );
  for (const [script, gz, isSpooled] of [
    [store(), packed, false],
    [store(), inParts, true],
    [twice, packed, true],
  ]) {
    const expected = await project(t, { 'script.xml': script, a: LARGE }, CHIP).raw();
    const shop = project(t, { 'script.xml': script, 'a.gz': gz }, CHIP);
    for (const workers of [1, 2]) {
      const found = await fed(shop, { workers });
      assertSameBytes(found.bytes, expected.bytes);
      assert.equal(found.isSpooled, isSpooled);
    }
  }
  const shop = project(
    t,
    { 'script.xml': store(), 'a.gz': Buffer.from(packed).fill(0, packed.length - 8, packed.length - 4) },
    CHIP,
  );
  await refuses(shop.build(), /a\.gz: the gzip data is damaged/);
  assert.deepEqual(shop.list(), ['a.gz', 'script.xml']);
});

test('a gzip source that ends the layout is unpacked on the way too, and needs the same blocks', async (t) => {
  const padded = Buffer.concat([LARGE, Buffer.alloc(3 * BLOCK, 0xff)]);
  for (const script of [wholeDevice('a'), nand([region('r', {}, [], 'a')], [action('store raw', 'r')])]) {
    for (const bytes of [LARGE, padded]) {
      const plain = project(t, { 'script.xml': script, a: bytes }, CHIP);
      const shop = project(t, { 'script.xml': script, 'a.gz': gzipSync(bytes, { level: 1 }) }, CHIP);
      const phases = new Set();
      await plain.build('a.flash');
      await shop.build('a.flash', { onProgress: ({ phase }) => phases.add(phase) });
      assertSameBytes(shop.read('a.flash'), plain.read('a.flash'));
      assert.deepEqual([...phases], ['write']);
    }
  }
});

test("a gzipped OS goes to a scratch file only where the loaders' settings are made of its tables", async (t) => {
  for (const name of ['cm-t3530', 'omap3-evm', 'am335x-evm', 'tenbyten6410']) {
    const shop = workshop(t);
    const { script } = await init({ output: shop.folder, board: name });
    await convert({ input: shop.path('nk.bin'), output: shop.path('small.nb0') });
    shop.write('nk.nb0.gz', gzipSync(Buffer.concat([shop.read('small.nb0'), LARGE]), { level: 1 }));
    shop.write(
      'script.xml',
      String(shop.read('script.xml')).replace(/file="nk.bin"( format="bin")?/, 'file="nk.nb0.gz"'),
    );
    const phases = new Set();
    await build({ script, output: shop.path('a.flash'), onProgress: ({ phase }) => phases.add(phase) });
    assert.deepEqual([...phases], name === 'tenbyten6410' ? ['unpack', 'write'] : ['write'], name);
  }
});

test('the members of a ZIP package and of a cabinet are unpacked on the way', needs('zip', 'gcab'), async (t) => {
  const script = (files) =>
    nand(
      [
        region('r', { length: 'auto' }, [], 'a'),
        region('os', { type: 'os' }, [
          entity('t', { type: 'partition_table' }),
          partition('p', { length: 16 * MiB }, files),
        ]),
      ],
      [
        action('store raw', 'r', { oem_attribute: 'reserved_readonly' }),
        action('create_partition', 'p', { part_type: 'dos4_fat' }),
        action('format_partition', 'p'),
        action('store filesystem', 'p'),
      ],
    );
  const files = { 'd/a': LARGE.subarray(MiB), 'd/b': '', 'd/sub/c': noise(70_000), 'd/z': 'z' };
  const shop = project(t, { 'script.xml': script('d'), 'cab.xml': script('d.cab'), a: LARGE, ...files }, CHIP);
  tool('zip', ['-q1r', 'all.zip', 'd/z', 'd/sub', 'd', 'a'], { cwd: shop.folder });
  tool('gcab', ['-cz', '../d.cab', 'a', 'b', 'sub/c', 'z'], { cwd: shop.path('d') });
  for (const [options, name] of [
    [{ source: shop.path('all.zip') }, 'all.zip'],
    [{ script: shop.path('cab.xml') }, 'd.cab'],
  ]) {
    const [alone, sideBySide] = [await fed(shop, { ...options, workers: 1 }), await fed(shop, options)];
    assert.deepEqual([alone.isSpooled, sideBySide.isSpooled], [false, false], name);
    assertSameBytes(sideBySide.bytes, alone.bytes, name);
    shop.write(name, shop.read(name).fill(0x55, 3 * MiB, 3 * MiB + 4));
    await assert.rejects(shop.build('bad.flash', { ...options, workers: 2 }), /checksum|CRC|damaged/);
    assert.ok(!shop.list().some((left) => /bad\.flash|\.tmp/.test(left)));
  }
});
