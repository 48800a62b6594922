import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inspect, verify } from '../../../dist/index.js';
import { BLOCK, board, OS, project } from '../../support/boards.js';
import { nkBin, romImage, words } from '../../support/ce-files.js';
import { needs, tool } from '../../support/environment.js';
import { noise } from '../../support/random.js';
import { isBlank, RESERVED_INFO } from '../../support/raw-chip.js';
import { action, entity, nand, region, RESERVED, setField, setVariable } from '../../support/scripts.js';
import { bootTi } from '../../support/ti-boot.js';
import { assertSameBytes, refuses } from '../../support/workshop.js';

const TOOLS = needs('mkenvimage', 'fw_printenv');

test('each type of field has its bytes, and the rest of the block survives with fresh ECC', async (t) => {
  const settings = noise(5000);
  const fields = [
    ['string', 'Ab ${Serial}', 8, '4162203030370000'],
    ['number', '0x1234', 4, '34120000'],
    ['number', '18446744073709551615', 8, 'ffffffffffffffff'],
    ['number', '-2', 2, 'fffe', { param_endian: 'big' }],
    ['mac', '00-01-C0-aa-bb-cc', 6, '0001c0aabbcc'],
    ['hex', 'DE AD', 3, 'dead00'],
    ['utf16', 'Жx', 6, '160478000000'],
    ['string', '$${kept}', 7, '247b6b6570747d'],
    ['reserved', 'IMAGE_START', 4, '00001080', { image_entity: 'nk' }],
    ['reserved', 'image_length', 4, 'e0930400', { image_entity: 'nk' }],
  ];
  let offset = 2040;
  const updates = fields.map(([type, value, length, , more]) =>
    setField('settings', type, value, (offset += length) - length, length, more),
  );
  const shop = board(
    t,
    { actions: [action('store raw', 'settings', RESERVED, 'settings'), ...updates, setField('nk', 'hex', '77', 5, 1)] },
    { settings },
  );
  const chip = await shop.raw({ set: { SERIAL: '007' } });
  Buffer.from(fields.map((field) => field[3]).join(''), 'hex').copy(settings, 2040);
  assertSameBytes(chip.dataFrom(6, 5000), settings);
  assert.deepEqual(chip.info(6, 1), RESERVED_INFO);
  assertSameBytes(bootTi(chip).os, Buffer.from(OS).fill(0x77, 5, 6));
  assert.deepEqual((await verify({ image: shop.path('out.raw') })).blocks, []);
});

test('the kernel is the ROM region that lists nk.exe', async (t) => {
  const regions = [
    [0x80000000, romImage(0x80000000, 0x3000, { modules: ['driver.dll'] })],
    [0x80010000, romImage(0x80010000, 0x4000)],
  ];
  const updates = ['kernel_start', 'kernel_length'].map((word, index) =>
    setField('settings', 'reserved', word, index * 4, 4, { image_entity: 'nk' }),
  );
  const shop = board(t, { actions: updates }, { 'nk.bin': nkBin(0x80000000, 0x14000, regions) });
  assertSameBytes((await shop.raw()).dataFrom(6, 8), words(0x80010000, 0x4000));
  shop.write('nk.bin', nkBin(0x80000000, 0x3000, regions.slice(0, 1)));
  await refuses(shop.raw(), /nk\.bin: no ROM region in it lists nk\.exe/);
});

test('a value that does not suit its field is refused', async (t) => {
  for (const [field, pattern] of [
    [
      ['string', 'ninebytes', 0, 8],
      /nand1\/boot\/settings: the value in param_value is too long: it needs 9 bytes, but its field holds 8/,
    ],
    [['number', '256', 0, 1], /the value in param_value does not fit in its field of 1 byte/],
    [['number', '1.5', 0, 4], /not a whole number/],
    [['mac', '00:01:02:03:04', 0, 6], /not a MAC address/],
    [['hex', 'ABC', 0, 6], /not a list of hexadecimal bytes/],
    [['number', '1', BLOCK - 3, 4], /the field ends at 0x20001/],
    [['string', '${who}', 0, 4], /\$\{who\} has no value\. Give --set who=VALUE/],
    [['reserved', 'image_end', 0, 4], /image_start/],
  ]) {
    await refuses(board(t, { actions: [setField('settings', ...field)] }).build(), pattern);
  }
});

function environment(t, actions) {
  const shop = project(t, {
    'script.xml': nand([region('r', {}, [entity('env', { length: 'blocksize', replication: 2 })])], actions),
    'env.txt': 'bootdelay=3\nkeep=ü\ngone=1\n',
  });
  return {
    ...shop,
    make(name, ...flags) {
      tool('mkenvimage', ['-s', '0x4000', ...flags, '-o', shop.path(name), shop.path('env.txt')]);
      return shop.read(name);
    },
    async print(...offsets) {
      const data = await shop.build('chip.data', { format: 'data' });
      return tool('fw_printenv', [
        '-c',
        shop.write('config', offsets.map((offset) => `${data} 0x${offset.toString(16)} 0x4000\n`).join('')),
      ])
        .trim()
        .split('\n')
        .sort();
    },
  };
}

const UPDATES = [
  setVariable('env', 'bootdelay', '0'),
  setVariable('env', 'gone', ''),
  setVariable('env', 'ethaddr', '0001C0AABBCC', { param_type: 'mac' }),
];
const UPDATED = ['bootdelay=0', 'ethaddr=00:01:c0:aa:bb:cc', 'keep=ü'];
const STORE = action('store raw', 'env', undefined, 'env.bin');

test("updates mkenvimage's single environment, whose size it finds, and keeps what follows", TOOLS, async (t) => {
  const shop = environment(t, [STORE, ...UPDATES]);
  shop.write('env.bin', Buffer.concat([shop.make('env.bin', '-p', '0'), Buffer.from('tail')]));
  assert.deepEqual(await shop.print(0), UPDATED);
  assert.equal(shop.read('chip.data').toString('latin1', 0x4000, 0x4004), 'tail');
  shop.make('env.bin', '-b');
  await shop.build('chip.data', { format: 'data' });
  const { bigEndian, size, variables } = await inspect({ file: shop.path('chip.data') });
  assert.deepEqual([bigEndian, size, variables.bootdelay], [true, 0x4000, '0']);
});

test('a redundant environment starts from its current copy, and ends with the flags 1 and 0', TOOLS, async (t) => {
  const shop = environment(t, [STORE, ...UPDATES]);
  const current = shop.make('a', '-r');
  shop.write('env.txt', 'keep=stale\n');
  const stale = shop.make('b', '-r');
  const padded = (copy, flag) => Buffer.concat([copy, Buffer.alloc(BLOCK - copy.length, 0xff)]).fill(flag, 4, 5);
  const broken = Buffer.from(stale).fill(1, 100, 101);
  for (const copies of [
    [padded(current, 1)],
    [padded(stale, 1), padded(current, 2)],
    [padded(stale, 255), padded(current, 0)],
    [padded(broken, 9), padded(current, 1)],
  ]) {
    shop.write('env.bin', Buffer.concat(copies));
    assert.deepEqual(await shop.print(0, BLOCK), UPDATED);
    const data = shop.read('chip.data');
    assert.deepEqual([data[4], data[BLOCK + 4]], [1, 0]);
    assertSameBytes(data.subarray(5, 0x4000), data.subarray(BLOCK + 5, BLOCK + 0x4000));
  }
});

test('makes an environment on erased flash, but never over other data', TOOLS, async (t) => {
  const create = setVariable('env', 'bootcmd', 'go $${loadaddr}', { env_size: '16KiB', env_redundant: true });
  assert.deepEqual(await environment(t, [create, setVariable('env', 'a', 'b=c')]).print(0, BLOCK), [
    'a=b=c',
    'bootcmd=go ${loadaddr}',
  ]);
  await refuses(
    environment(t, [action('store raw', 'env', undefined, 'env.txt'), create]).build(),
    /no U-Boot environment with a valid CRC/,
  );
  await refuses(
    environment(t, [setVariable('env', 'a', 'x'.repeat(20), { env_size: 16 })]).build(),
    /variables need 0x1C bytes/,
  );
});

test(
  "a second copy is found in the entity beside the target, and never guessed over another's bytes",
  TOOLS,
  async (t) => {
    const shop = environment(t, []);
    shop.make('env.bin', '-r');
    const logo = noise(BLOCK);
    shop.write('logo', logo);
    const use = (second, target) => {
      const entities = [entity('a', { length: BLOCK }, 'env.bin'), entity('b', { length: BLOCK }, second)];
      shop.write(
        'script.xml',
        nand(
          [region('r', {}, entities)],
          [action('store raw', 'a'), action('store raw', 'b'), setVariable(target, 'bootdelay', '0')],
        ),
      );
    };
    use('env.bin', 'b');
    assert.equal((await shop.print(0, BLOCK))[0], 'bootdelay=0');
    use('logo', 'r');
    const chip = await shop.raw();
    assertSameBytes(chip.blockData(1), logo);
    assert.ok(isBlank(chip.blockData(0).subarray(0x4000)));
  },
);
