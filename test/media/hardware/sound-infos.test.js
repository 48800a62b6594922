import assert from 'node:assert/strict';
import { test } from 'node:test';
import { packInfos, runsOf, soundRuns } from '../../../dist/media/hardware/info-runs.js';
import { soundInfos } from '../../../dist/media/hardware/sound-infos.js';

const block = (oem, flags) => Array.from({ length: 8 }, (_, page) => ({ sector: 64 + page, oem, flags }));
const runs = (infos) => runsOf(packInfos(infos.length, (page) => infos[page]));

test('a flip is undone where the field has one possible value, and left where it has more', () => {
  for (const [infos, field, bits, isUndone] of [
    [block(0xfd, 0xfffb), 'sector', [0, 3, 6, 20], true],
    [block(0xff, 0xfff9), 'sector', [0, 3, 6, 20], false],
    [block(0xff, 0xfff9), 'flags', [3, 5, 15], true],
    [block(0xff, 0xfff9), 'flags', [0, 1, 2], false],
    [block(0xff, 0xfff9), 'oem', [1, 2, 7], true],
    [block(0xfd, 0xfffb), 'oem', [1, 2, 7], true],
    [block(0xfc, 0xffff), 'flags', [5], false],
  ]) {
    for (const [page, bit] of [0, 3, 7].flatMap((one) => bits.map((other) => [one, other]))) {
      const flipped = infos.with(page, { ...infos[page], [field]: infos[page][field] ^ (1 << bit) });
      assert.deepEqual(soundInfos(flipped), isUndone ? infos : flipped, `${field} ${page} ${bit}`);
      assert.deepEqual(soundRuns(runs(flipped)), runs(isUndone ? infos : flipped), `${field} ${page} ${bit}`);
    }
  }
});
