import assert from 'node:assert/strict';
import { test } from 'node:test';
import { contentsOf, mixedData, refusal, saved, unpacked, withArchive } from '../../support/archives.js';
import { deflate64, deflate64Zip } from '../../support/deflate64-encoder.js';
import { needs, tool } from '../../support/environment.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';
import { noise } from '../../support/random.js';

/** Lengths and distances that Deflate does not have, and a run that shrinks more than Deflate can. */
const FAR = deflate64([noise(65_536), [258, 32_769], [65_538, 65_536], [3, 49_153], [1000, 2]]);
const RUN = deflate64([Buffer.of(0xff), ...Array.from({ length: 60 }, () => [65_538, 1])]);

test('long matches and far distances are read', async (t) => {
  for (const stream of [FAR, RUN]) {
    const path = saved(t, deflate64Zip(stream), 'test.zip');
    assert.ok((await unpacked(path)).data.equals(stream.plain));
    await t.test('unzip agrees', needs('unzip'), () => {
      assert.ok(tool('unzip', ['-p', path], { encoding: 'buffer' }).equals(stream.plain));
    });
  }
});

test('damage is named', async (t) => {
  const { packed, plain } = FAR;
  for (const [stream, claims, pattern] of [
    [FAR, { crc: 1 }, /test\.zip: data: its CRC should be 0x00000001/],
    [FAR, { size: plain.length - 1 }, /data: it should have .*, but has more/],
    [FAR, { size: plain.length + 1 }, /data: it should have .*, but has 0x/],
    [RUN, { size: 0xfffffff0 }, /data: it claims 0xFFFFFFF0 bytes/],
    [{ packed: packed.subarray(0, 5000), plain }, {}, /data: its Deflate64 data is invalid or cut short/],
    [deflate64([noise(50), [9, 51]]), {}, /data: its Deflate64 data is invalid/],
  ]) {
    await assert.rejects(unpacked(saved(t, deflate64Zip(stream, claims), 'test.zip')), refusal(pattern));
  }
});

test('a reader may stop, however often, and the archive stays usable', async (t) => {
  await withArchive(saved(t, deflate64Zip(RUN)), async (archive) => {
    for (let round = 0; round < 500; round++) for await (const { isLast } of archive.read([0])) if (!isLast) break;
    assert.ok((await contentsOf(archive)).data.equals(RUN.plain));
  });
});

test('fuzz: Deflate64', FUZZ_CAP, async (t) => {
  const { packed, plain } = deflate64([mixedData(300), [500, 7], noise(40), [40_000, 600]]);
  const parse = async (bytes) => {
    const { data } = await unpacked(saved(t, deflate64Zip({ packed: bytes, plain })));
    assert.ok(data.equals(plain));
  };
  assert.ok((await fuzz(t.name, packed, parse, { rounds: 60 })) > 0);
});
