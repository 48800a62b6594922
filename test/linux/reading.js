// What Linux writes and dumps: we detect it, repair it, and copy it to a chip that Linux then starts on.
import assert from 'node:assert/strict';
import { importDump } from '../../dist/index.js';
import { noise } from '../support/random.js';
import { RawChip } from '../support/raw-chip.js';
import { assertSameBytes, workshop } from '../support/workshop.js';
import { BLOCKS, laidOut, newChip } from './trials.js';

const WORN = 4;
/** The last block is bad, so the table is not where it is on the new chip. */
const FACTORY_BAD = [2, 17, BLOCKS - 1];
const OLD_BAD = [...FACTORY_BAD, WORN].sort((a, b) => a - b);
const NEW_BAD = [1, 6, 7, BLOCKS - 2];
const TABLE_AREA = [4, 3, 2, 1].map((count) => BLOCKS - count);

const payloadOf = ({ blockSize, pageSize }) => noise(6 * blockSize + 3 * pageSize, 'payload');
const unusable = (badBlocks, bbt) =>
  bbt ? [...new Set([...badBlocks, ...TABLE_AREA])].sort((a, b) => a - b) : badBlocks;

/** As many flips as the code corrects, in data, in erased pages and in the table. */
function withFlips(chip, bytes) {
  const raw = new RawChip(Buffer.from(bytes), chip);
  const pages = [0, 3, 5, 20, BLOCKS - 2, BLOCKS - 3].flatMap((block) => [0, 9].map((page) => [block, page]));
  for (const [block, page] of pages) raw.flip(block, page, chip.strength, { stepSize: chip.stepSize });
  return { bytes: raw.bytes, flips: pages.length * chip.strength };
}

async function checkRepair(shop, chip, dump, clean, flips) {
  const result = await importDump({
    dump: shop.write('worn.bin', dump),
    repair: true,
    output: shop.path('repaired.raw'),
  });
  const found = Object.fromEntries(result.detections.map(({ setting, value }) => [setting, value]));
  assert.deepEqual(
    [found.pages, found['block size'], found.ecc, found['bad blocks']],
    [`${chip.pageSize}+${chip.spareSize}`, `${chip.blockSize / 1024} KiB`, chip.ecc, OLD_BAD.join(', ')],
  );
  assert.deepEqual([result.flips, result.uncorrectable, result.warnings], [flips, [], []]);
  assertSameBytes(shop.read('repaired.raw'), clean, 'the repaired dump and the one without flips');
}

function copyTrial(chip, bbt, contents) {
  return {
    name: `bbt=${bbt}: Linux takes our copy for other bad blocks as it is`,
    chip,
    contents,
    parameters: `bbt=${bbt}`,
    check(outcome) {
      assert.deepEqual([outcome.failures, outcome.corrected, outcome.unusable], [0, 0, unusable(NEW_BAD, bbt)]);
      assertSameBytes(outcome.data, laidOut(chip, NEW_BAD, [[0, payloadOf(chip)]]), 'the data that Linux reads');
      assertSameBytes(outcome.raw.bytes, contents, 'the chip before and after');
      if (!bbt) return;
      const numbers = (pattern) => [...outcome.log.matchAll(pattern)].map((match) => Number(match[1]));
      const tablePages = [BLOCKS - 1, BLOCKS - 3].map((block) => block * outcome.raw.pages);
      assert.deepEqual(numbers(/table found at page (\d+), version 0x02/g), tablePages);
      assert.doesNotMatch(outcome.log, /Scanning device|table written|table not found/);
    },
  };
}

/** Linux must count the flips that we count, which also shows that its zero elsewhere means something. */
function flipsTrial(chip, { bytes, flips }) {
  return {
    name: 'Linux corrects the same flips',
    chip,
    contents: bytes,
    check(outcome) {
      assert.deepEqual([outcome.failures, outcome.corrected], [0, flips]);
      assertSameBytes(outcome.data, laidOut(chip, OLD_BAD, [[0, payloadOf(chip)]]));
    },
  };
}

/** A write fails in the block WORN, which Linux then marks. The trials that follow from the dump are added to `next`. */
function dumpTrial(chip, bbt, next) {
  const pages = chip.blockSize / chip.pageSize;
  return {
    name: `bbt=${bbt}: we detect, repair and copy a dump with a block that wore out`,
    chip,
    contents: newChip(chip, FACTORY_BAD),
    parameters: `bbt=${bbt} weakpages=${WORN * pages + 5}:0`,
    commands: `nandwrite -q --markbad /dev/mtd1 /in/${chip.name}-payload`,
    async check(outcome, t) {
      assert.equal(outcome.status, 0, outcome.printed);
      assert.deepEqual(outcome.unusable, unusable(OLD_BAD, bbt));
      const shop = workshop(t);
      const clean = outcome.raw.bytes;
      await checkRepair(shop, chip, clean, clean, 0);
      const worn = withFlips(chip, clean);
      // With a table, some drivers write no marker. nandsim always does, so it is taken away, and the repair restores it.
      if (bbt) new RawChip(worn.bytes, chip).spare(WORN, 0).fill(0xff);
      await checkRepair(shop, chip, worn.bytes, clean, worn.flips);
      shop.ok(`export worn.bin --bad-blocks ${NEW_BAD.join()} -o new.raw`);
      next.push(copyTrial(chip, bbt, shop.read('new.raw')), ...(bbt ? [] : [flipsTrial(chip, worn)]));
    },
  };
}

function dumpModesTrial(chip) {
  return {
    name: "wrong: nanddump's other modes lose the bad blocks and the table",
    chip,
    contents: newChip(chip, FACTORY_BAD),
    parameters: 'bbt=1',
    commands: `nandwrite -q /dev/mtd1 /in/${chip.name}-payload && nanddump -q --noecc --oob -f default /dev/mtd1 &&
      nanddump -q --noecc --oob --bb=padbad -f padded /dev/mtd1`,
    check({ status, printed, file, raw }) {
      assert.equal(status, 0, printed);
      const lost = unusable(FACTORY_BAD, 1);
      const blocks = Array.from({ length: BLOCKS }, (_, block) => raw.block(block));
      assertSameBytes(file('default'), Buffer.concat(blocks.filter((_, block) => !lost.includes(block))));
      assert.ok(raw.bytes.includes('Bbt0'));
      for (const block of lost) raw.block(block).fill(0xff);
      assertSameBytes(file('padded'), raw.bytes);
    },
  };
}

export function readingTrials(chip, next) {
  const trials = [0, ...chip.tableForms].map((bbt) => dumpTrial(chip, bbt, next));
  if (chip.name === 'small-hamming') trials.push(dumpModesTrial(chip));
  return { files: { [`${chip.name}-payload`]: payloadOf(chip) }, trials };
}
