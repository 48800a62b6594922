// What all transforms promise: back-pressure, checked options, and nothing left behind.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { decodePages, encodePages, flattenNkBin, unpackCabinet } from '../../../../dist/streams.js';
import { cabinetOf } from '../../../support/cabinet.js';
import { binOf, nkBin } from '../../../support/ce-files.js';
import { scratch } from '../../../support/environment.js';
import { noise } from '../../../support/random.js';
import { collected, inChunks, through } from '../../../support/transforms.js';
import { assertSameBytes, refuses, until } from '../../../support/workshop.js';

const MiB = 2 ** 20;
const CHIP = { board: 'am335x-evm' };
const DATA = Buffer.alloc(24 * MiB, noise(99_991));
const RAW = await through(DATA, encodePages({ ...CHIP, workers: 1 }));
const KINDS = [
  [encodePages, DATA],
  [decodePages, RAW],
  [flattenNkBin, binOf(0x1000, DATA)],
  [unpackCabinet, cabinetOf([['a', DATA]])],
];

const event = (stream, name) => new Promise((resolve) => stream.once(name, resolve));
const held = () =>
  ['fd', 'task'].map((what) => process.platform === 'linux' && readdirSync(`/proc/self/${what}`).length);

async function settled(count) {
  for (let before; before !== count(); await sleep(150)) before = count();
  return count();
}

for (const [make, input] of KINDS) {
  test(`${make.name} leaves nothing behind, wherever it is stopped`, async (t) => {
    const [folder, before] = [scratch(t), process.env.TMPDIR];
    process.env.TMPDIR = folder;
    t.after(() => (before === undefined ? delete process.env.TMPDIR : (process.env.TMPDIR = before)));
    // Node starts some threads of its own on their first use.
    await collected([input], make({ ...CHIP, workers: 2 }));
    const idle = held();
    const moments = {
      unused() {},
      starting: (stream) => void stream.write(input),
      'waiting for input': (stream) => new Promise((done) => stream.resume().write(input.subarray(0, 3 * MiB), done)),
      'waiting for the reader': (stream) => event(stream.end(input), 'readable').then(() => sleep(100)),
      flowing: (stream) => event(stream.end(input), 'data'),
    };
    for (const [turn, [moment, reach]] of [...Object.entries(moments), ...Object.entries(moments)].entries()) {
      const controller = new AbortController();
      const stream = make({ ...CHIP, workers: 1 + (turn % 3), signal: controller.signal });
      const errors = [];
      const closed = event(
        stream.on('error', (error) => errors.push(error)),
        'close',
      );
      await reach(stream);
      if (turn % 2) controller.abort(new Error('enough'));
      else stream.destroy();
      await closed;
      assert.deepEqual(errors, turn % 2 ? [controller.signal.reason] : [], moment);
      assert.deepEqual([readdirSync(folder), held(), stream.result], [[], idle, undefined], moment);
    }
  });

  test(`${make.name} makes only so much for a reader that takes nothing`, async () => {
    let done = 0;
    const onProgress = ({ phase, doneBytes }) => phase === 'receive' || (done = doneBytes);
    const stream = make({ ...CHIP, workers: 2, onProgress }).end(input);
    await until(() => done > 0);
    assert.ok((await settled(() => done)) < 12 * MiB, `${done} bytes`);
    await event(stream.resume(), 'end');
    assert.ok(done >= DATA.length);
  });

  test(`${make.name} checks its options and its input`, async () => {
    const refusal = (message) => ({ name: 'FlashkilnError', kind: 'input', message });
    assert.throws(() => make({ worker: 2 }), refusal(/worker/));
    assert.throws(() => make({ signal: true }), refusal(/signal must be an AbortSignal/));
    assert.throws(() => make(null), refusal(/must be an object/));
    await refuses(collected([input], make({ ...CHIP, workers: 0 })), /number of workers/);
    for (const chunk of ['text', {}]) await refuses(collected([chunk], make(CHIP)), /must give bytes/);
    await assert.rejects(collected([input], make({ ...CHIP, signal: AbortSignal.abort() })), { name: 'AbortError' });
  });
}

test('endless data comes back through both page transforms, and is held back by its reader', async () => {
  let taken = 0;
  function* endless() {
    for (; ; taken += MiB) yield DATA.subarray(0, MiB);
  }
  const source = Readable.from(endless(), { highWaterMark: 1 });
  const [encoder, decoder] = [encodePages({ ...CHIP, workers: 2 }), decodePages({ ...CHIP, workers: 2 })];
  await event(source.pipe(encoder).pipe(decoder), 'readable');
  assert.ok((await settled(() => taken)) < 32 * MiB, `${taken} bytes`);
  assertSameBytes(decoder.read(1000), DATA.subarray(0, 1000));
  await Promise.all([source, encoder, decoder].map((stream) => event(stream.destroy(), 'close')));
});

test('a gap of gibibytes is made as it is read', async () => {
  const stream = flattenNkBin({ workers: 1 }).end(nkBin(0x1000, 0xf0000000, [[0xe0000000, noise(4)]]));
  await event(stream, 'readable');
  assert.ok((await settled(() => stream.readableLength)) < 12 * MiB);
  await event(stream.destroy(), 'close');
});

test('damage is reported while the writer is silent', async () => {
  const stream = decodePages({ ...CHIP, workers: 2 }).resume();
  stream.write(Buffer.from(RAW.subarray(0, 3 * MiB)).fill(0x55, 600 * 2112, 600 * 2112 + 99));
  assert.equal((await event(stream, 'error')).kind, 'damage');
});

test('a writer may use its buffer again once a write is done', async () => {
  const stream = encodePages({ ...CHIP, workers: 2 });
  const output = stream.toArray();
  const buffer = Buffer.alloc(MiB / 4);
  for (const chunk of inChunks(DATA, [buffer.length]))
    await new Promise((done) => stream.write(buffer.fill(chunk), () => done(buffer.fill(0))));
  stream.end();
  assertSameBytes(Buffer.concat(await output), RAW);
});
