// What we build, written with nandwrite in the right ways and in the wrong ones.
import assert from 'node:assert/strict';
import { noise } from '../support/random.js';
import { isBlank, RawChip } from '../support/raw-chip.js';
import { assertSameBytes, workshop } from '../support/workshop.js';
import { BLOCKS, laidOut } from './trials.js';

const BAD = [1, 11];
const ANCHOR = 10;

const region = (id, start, blocks) => `<region id="${id}">
  <config type="boot" ${start} length="blocksize" replication="${blocks}"/><source file="${id}" format="raw"/></region>`;
const store = (id, params = '') => `<action type="store" subtype="raw"><target id="${id}"/>${params}</action>`;

/** The first region's last block has no data, but has SectorInfo where the chip has room for it. */
const script = (chip, start) => `<target_storage><device id="nand1"><config type="nand" chipid="1"/>
  ${region('first', 'start="0"', 4)}${region('second', start, 3)}</device></target_storage><actions>
  ${store('first', chip.layout === 'none' ? '' : '<params oem_attribute="reserved_readonly"/>')}${store('second')}</actions>`;

function buildImages(t, chip, first, second) {
  const { pageSize, spareSize, blockSize, ecc, layout } = chip;
  const scripts = { 'plain.xml': script(chip, ''), 'anchored.xml': script(chip, `start="${ANCHOR * blockSize}"`) };
  const shop = workshop(t, { first, second, ...scripts });
  const flags = `--size ${BLOCKS * blockSize} --page-size ${pageSize} --spare-size ${spareSize} --block-size ${blockSize} --ecc ${ecc} --spare-layout ${layout}`;
  for (const name of ['plain', 'anchored']) {
    shop.ok(`build ${name}.xml ${flags} -o ${name}.flash`);
    for (const format of ['raw', 'data', 'mbn'])
      shop.ok(`export ${name}.flash --format ${format} -o ${name}.${format}`);
    shop.ok(`export ${name}.flash --bad-blocks ${BAD.join()} -o ${name}-own.raw`);
  }
  return shop;
}

/** Each span's first block and the blocks that it uses, from the table for programmers. */
function spansOf(table) {
  const rows = Array.from({ length: 16 }, (_, row) => [0, 8].map((at) => table.readUInt32LE(16 * row + at)));
  return rows.filter(([first]) => first !== 0xffffffff);
}

export function writingTrials(t, chip) {
  const { pageSize, blockSize } = chip;
  const [first, second] = [noise(2.5 * blockSize + 100, 'first'), noise(3 * blockSize, 'second')];
  first.fill(0xff, pageSize, 2 * pageSize).fill(0, 2 * pageSize, 3 * pageSize);
  const shop = buildImages(t, chip, first, second);
  const names = ['plain.raw', 'plain.data', 'anchored.raw', 'anchored.data', 'anchored-own.raw', 'plain-own.raw'];
  const files = Object.fromEntries(names.map((name) => [`${chip.name}-${name}`, shop.read(name)]));
  const own = (name) => new RawChip(shop.read(`${name}-own.raw`), chip);
  const { stride, pages } = own('plain');
  const expected = {
    plain: laidOut(chip, BAD, [[0, Buffer.concat([first, Buffer.alloc(4 * blockSize - first.length, 0xff), second])]]),
    anchored: laidOut(chip, BAD, [
      [0, first],
      [ANCHOR, second],
    ]),
  };

  const write = (flags, name) => `nandwrite -q ${flags} /dev/mtd1 /in/${chip.name}-${name}`;
  const bySpans = (flags, name, format) => {
    const unit = format === 'raw' ? stride : blockSize;
    const place = ([block, used]) =>
      `--start=${block * blockSize} --input-skip=${block * unit} --input-size=${used * unit}`;
    const spans = spansOf(shop.read(`${name}.mbn`));
    return spans.map((span) => write(`${flags} ${place(span)}`, `${name}.${format}`)).join(' && ');
  };
  const trial = (name, commands, check, parameters = '') => ({
    name,
    chip,
    parameters: `badblocks=${BAD.join()} ${parameters}`,
    commands: `flash_erase -q /dev/mtd1 0 0 && ${commands}`,
    check,
  });
  const readsBack = (name, outcome) => {
    assert.equal(outcome.status, 0, outcome.printed);
    assert.deepEqual([outcome.failures, outcome.corrected, outcome.unusable], [0, 0, BAD]);
    assertSameBytes(outcome.data, expected[name], 'the data that Linux reads');
  };
  const isExact = (name) => (outcome) => {
    readsBack(name, outcome);
    assertSameBytes(outcome.raw.bytes, own(name).bytes, 'the chip and our image for its bad blocks');
  };
  const isMisplaced = (name) => (outcome) => {
    assert.equal(outcome.failures, 0);
    assert.ok(!outcome.data.equals(expected[name]));
  };
  const runsOut = ({ status, printed }) => {
    assert.notEqual(status, 0);
    assert.match(printed, /only partially written/);
  };

  const right = [
    trial('a master, cut to its used blocks', bySpans('--noecc --oob', 'plain', 'raw'), isExact('plain')),
    trial('a master with an anchor, span by span', bySpans('--noecc --oob', 'anchored', 'raw'), isExact('anchored')),
    trial(
      "an image with the chip's bad blocks, with --noskipbad",
      write('--noecc --oob --noskipbad', 'anchored-own.raw'),
      isExact('anchored'),
    ),
    trial(
      "a data export gets the kernel's ECC, which is ours, and no SectorInfo",
      bySpans('', 'anchored', 'data'),
      (outcome) => {
        readsBack('anchored', outcome);
        const withoutInfo = own('anchored');
        if (chip.layout !== 'none')
          for (let page = 0; page < BLOCKS * pages; page++) withoutInfo.spare(0, page).fill(0xff, 14, 22);
        assertSameBytes(outcome.raw.bytes, withoutInfo.bytes);
      },
    ),
    trial(
      'wrong: an image with bad blocks has them skipped twice, and its markers spoil good blocks',
      write('--noecc --oob', 'plain-own.raw'),
      (outcome) => {
        isMisplaced('plain')(outcome);
        assert.equal(outcome.raw.spare(BAD[0] + 1, 0)[chip.marker], 0);
        assertSameBytes(outcome.raw.block(BAD[0] + 2), own('plain').block(BAD[0] + 1));
      },
    ),
  ];
  // These are about nandwrite alone, so one chip is enough.
  if (chip.name !== 'large-hamming') return { files, trials: right };
  const wrong = [
    trial('wrong: a master at full length does not fit', write('--noecc --oob', 'plain.raw'), runsOut),
    trial(
      'wrong: a master in one piece loses its anchor',
      write(`--noecc --oob --input-size=${(ANCHOR + 3) * stride}`, 'anchored.raw'),
      (outcome) => {
        assert.equal(outcome.status, 0, outcome.printed);
        isMisplaced('anchored')(outcome);
        assert.ok(isBlank(outcome.raw.block(ANCHOR)));
      },
    ),
    trial(
      'wrong: --skip-all-ffs drops the SectorInfo of pages without data',
      bySpans('--noecc --oob --skip-all-ffs', 'plain', 'raw'),
      (outcome) => {
        readsBack('plain', outcome);
        assert.ok(!isBlank(own('plain').spare(4, 0)));
        assert.ok(isBlank(outcome.raw.spare(4, 0)));
      },
    ),
    trial(
      'wrong: with --noskipbad, a bad block that refuses the write moves all that follows',
      write('--noecc --oob --noskipbad', 'plain-own.raw'),
      (outcome) => {
        runsOut(outcome);
        isMisplaced('plain')(outcome);
      },
      `weakpages=${BAD[0] * pages + 1}:0`,
    ),
  ];
  return { files, trials: [...right, ...wrong] };
}
