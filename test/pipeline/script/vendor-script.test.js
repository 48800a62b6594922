import assert from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { test } from 'node:test';
import { plan, verify } from '../../../dist/index.js';
import { MiB, OS, project } from '../../support/boards.js';
import { binOf, EBOOT, tiLoaders, XLDR } from '../../support/ce-files.js';
import { corpus, needs } from '../../support/environment.js';
import { noise } from '../../support/random.js';
import { isBlank, NO_INFO, readOnlyInfo, RESERVED_INFO } from '../../support/raw-chip.js';
import { bootTi } from '../../support/ti-boot.js';
import { assertSameBytes } from '../../support/workshop.js';

const SPLASH = noise(150_000, 'splash');

function vendorProject(t, chip) {
  const files = { 'CMT35-nand.raw': tiLoaders(), 'NK.bin': binOf(0x80100000, OS), 'splashscreen.bmp': SPLASH };
  return project(
    t,
    { 'script.xml': readFileSync(corpus('cm-t3530-script.xml')), ...files },
    { board: 'cm-t3530', ...chip },
  );
}

test("CompuLab's script runs unchanged on the whole chip", needs('corpus'), async (t) => {
  const shop = vendorProject(t);
  const { devices, warnings } = await plan(shop.options());
  assert.deepEqual(warnings, []);
  assert.deepEqual(
    devices[0].layout.map(({ id, start, length }) => [id, start, length]),
    [
      ['boot_region', 0, 0x100000],
      ['boot_content', 0, 0xc0000],
      ['splashscreen', 0xc0000, 0x40000],
      ['os_region', 0x100000, 0x1fdc0000],
      ['os_partition_table', 0x100000, 0x800],
      ['partition_nk', 0x100800, 162 * 2048],
      ['partition_system', 0x160000, (4096 - 10 - 10 - 11) * 0x20000],
      ['reserve_region', 0x1fec0000, 0x140000],
    ],
  );
  assert.equal(devices[0].tolerance[0].tolerated, 10);
  const image = await shop.build();
  assert.equal((await verify(shop.options({ image, boot: true }))).ok, true);
  if (process.platform !== 'win32') assert.ok(statSync(image).blocks * 512 < 4 * MiB);
  assert.match(shop.read('updater_log.txt', 'utf8'), /^debug: partition_nk is at 0x100800/m);
});

test('it boots with a bad block at each position in turn', needs('corpus'), async (t) => {
  const shop = vendorProject(t, { size: 4 * MiB });
  const perfect = bootTi(await shop.raw());
  for (let bad = 0; bad < 32; bad++) {
    const chip = await shop.raw({ badBlocks: [bad] });
    const booted = bootTi(chip);
    assertSameBytes(booted.xldr, XLDR);
    assertSameBytes(booted.eboot, EBOOT);
    assertSameBytes(booted.os, OS);
    assert.deepEqual([booted.partitions, booted.freeBlocks], [perfect.partitions, perfect.freeBlocks]);
    assert.equal(chip.spare(bad)[0], 0);
    assert.equal(chip.block(bad).filter((byte) => byte !== 0xff).length, 1);
  }
});

test('its pages have the SectorInfo and the table that the board expects', needs('corpus'), async (t) => {
  const chip = await vendorProject(t, { size: 4 * MiB }).raw();
  assert.deepEqual(
    [chip.info(0, 0), chip.info(5, 63), chip.info(7, 9), chip.info(7, 10)],
    [RESERVED_INFO, RESERVED_INFO, RESERVED_INFO, NO_INFO],
  );
  assertSameBytes(chip.dataFrom(6, SPLASH.length), SPLASH);
  for (let sector = 0; sector <= 162; sector++) assert.deepEqual(chip.info(8, sector), readOnlyInfo(sector));
  assert.ok(isBlank(chip.bytes.subarray(8 * chip.stride + 163 * 2112, 22 * chip.stride)));
  assert.equal(
    chip.data(8).toString('hex', 446, 512),
    `020002002002230001000000a2000000000301000b090000c0000000c0010000${'00'.repeat(32)}55aa`,
  );
  for (let block = 22; block < 32; block++) {
    assert.deepEqual(
      chip.block(block).filter((byte) => byte !== 0xff),
      Buffer.of(0xfc),
      'a status mark has no ECC',
    );
    assert.deepEqual(chip.info(block), RESERVED_INFO);
  }
});
