// A trial is a fresh simulated chip, some commands on it, and what Linux then says about it. One boot runs many.
import assert from 'node:assert/strict';
import { RawChip } from '../support/raw-chip.js';
import { workshop } from '../support/workshop.js';
import { runGuest } from './guest.js';

export const BLOCKS = 32;
const SMALL = { ids: '0x20,0x33', pageSize: 512, spareSize: 16, blockSize: 0x4000, marker: 5 };
const LARGE = { ids: '0x20,0xf1,0x80,0x15', pageSize: 2048, spareSize: 64, blockSize: 0x20000, marker: 0 };
const HAMMING = { ecc: 'linux-hamming-256', bch: 0, strength: 1, stepSize: 256 };
const bch = (strength) => ({ ecc: `linux-bch${strength}`, bch: strength, strength, stepSize: 512 });

/** `layout` is SectorInfo that fits beside the code. BCH8 covers the version of a table that is marked in the spare. */
export const CHIPS = [
  { name: 'small-hamming', ...SMALL, ...HAMMING, layout: 'none', tableForms: [1, 2] },
  { name: 'large-hamming', ...LARGE, ...HAMMING, layout: 'ti-legacy', tableForms: [1, 2] },
  { name: 'large-bch4', ...LARGE, ...bch(4), layout: 'ti-legacy', tableForms: [1, 2] },
  { name: 'large-bch8', ...LARGE, ...bch(8), layout: 'none', tableForms: [2] },
];

/** As it leaves the factory. */
export function newChip(chip, badBlocks) {
  const { pageSize, spareSize, blockSize, marker } = chip;
  const raw = new RawChip(Buffer.alloc(BLOCKS * (blockSize / pageSize) * (pageSize + spareSize), 0xff), chip);
  for (const block of badBlocks) raw.spare(block, 0)[marker] = 0;
  return raw.bytes;
}

function commandsOf({ chip, contents, parameters = '', commands = 'true' }, index) {
  const simulator = contents ? `nandsim-keeping.ko cache_file=/in/chip-${index}` : 'nandsim.ko';
  return `mkdir /out/${index}; cd /out/${index}; dmesg -c >/dev/null
    insmod /${simulator} id_bytes=${chip.ids} overridesize=${Math.log2(BLOCKS)} bch=${chip.bch} ${parameters}
    (${commands}) >printed 2>&1; echo $? >status
    nanddump -q --bb=padbad -f data /dev/mtd1 2>/dev/null
    cp /sys/class/mtd/mtd1/ecc_failures /sys/class/mtd/mtd1/corrected_bits .
    nanddump -q --noecc --oob --bb=dumpbad -f raw /dev/mtd1
    mtdinfo --map /dev/mtd1 >map
    rmmod nandsim; dmesg >log; rm -f /in/chip-${index}`;
}

function outcomeOf(shop, { chip }, index) {
  const file = (name) => shop.read(`out/${index}/${name}`);
  const text = (name) => String(file(name));
  return {
    file,
    status: Number(text('status')),
    printed: text('printed'),
    log: text('log'),
    /** With the kernel's ECC, and with 0xFF for each block that it will not use. */
    data: file('data'),
    raw: new RawChip(file('raw'), chip),
    failures: Number(text('ecc_failures')),
    corrected: Number(text('corrected_bits')),
    unusable: [...text('map').matchAll(/(\d+): [0-9a-f]+ +BAD/g)].map((match) => Number(match[1])),
  };
}

/**
 * A trial has a `name`, a `chip`, and a `check` of its outcome. It may have the raw `contents` that the chip starts
 * with, more `parameters` for nandsim, and `commands`, which find `files` in /in.
 */
export async function runTrials(t, kernel, files, trials) {
  assert.ok(trials.length > 0, 'no trial is left to run');
  const shop = workshop(t);
  const chips = trials.flatMap(({ contents }, index) => (contents ? [[`chip-${index}`, contents]] : []));
  runGuest(shop, kernel, { ...files, ...Object.fromEntries(chips) }, trials.map(commandsOf).join('\n'));
  for (const [index, trial] of trials.entries())
    await t.test(`${trial.chip.name}: ${trial.name}`, (sub) => trial.check(outcomeOf(shop, trial, index), sub));
}

/** What Linux must read from a chip that has each [first block, bytes] in the good blocks from there on. */
export function laidOut({ blockSize }, badBlocks, regions) {
  const data = Buffer.alloc(BLOCKS * blockSize, 0xff);
  for (const [first, bytes] of regions) {
    for (let at = 0, block = first; at < bytes.length; at += blockSize, block++) {
      while (badBlocks.includes(block)) block++;
      bytes.copy(data, block * blockSize, at, at + blockSize);
    }
  }
  return data;
}
