import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fields, MAC, SERIAL } from '../../support/lots.js';
import { setField } from '../../support/scripts.js';
import { refuses } from '../../support/workshop.js';

const TEXT = setField('r', 'string', '${v}', 32, 32);
const textAt = (bytes, offset) => bytes.toString('latin1', offset, bytes.indexOf(0, offset));

test('a sequence keeps the width and the notation of its first value', async (t) => {
  for (const [range, ...expected] of [
    ['000998', '000998', '000999', '001000'],
    ['SN-0099', 'SN-0099', 'SN-0100', 'SN-0101'],
    ['2027-01-08/A', '2027-01-08/A', '2027-01-09/A', '2027-01-10/A'],
    ['0x1FFF', '0x1FFF', '0x2000', '0x2001'],
    ['0x09..0x0b', '0x09', '0x0a', '0x0b'],
    ['02:00:00:00:01:FE', '02:00:00:00:01:FE', '02:00:00:00:01:FF', '02:00:00:00:02:00'],
    ['02-00-00-ff-ff-fe', '02-00-00-ff-ff-fe', '02-00-00-ff-ff-ff', '02-00-01-00-00-00'],
    ['9..11', '9', '10', '11'],
    ['99999999999999999997', '99999999999999999997', '99999999999999999998', '99999999999999999999'],
  ]) {
    const shop = fields(t, [TEXT]);
    await shop.batch(undefined, { count: 3, sequence: ['unit=u1', `v=${range}`] });
    const found = [];
    for (const unit of ['u1', 'u2', 'u3']) found.push(textAt(await shop.data(unit), 32));
    assert.deepEqual(found, expected);
  }
});

test('names take values in turn, the first sequence names the units, and a MAC field counts in hexadecimal', async (t) => {
  const shop = fields(t, [MAC, setField('r', 'mac', '${wifi}', 16, 6), setField('r', 'string', '${unit}', 32, 32)]);
  const { units, warnings } = await shop.batch(undefined, { count: 2, sequence: ['mac,wifi=02:00:00:00:00:08'] });
  assert.deepEqual([units.map(({ unit }) => unit), warnings], [['02-00-00-00-00-08', '02-00-00-00-00-0A'], []]);
  const bytes = await shop.data(units[1].unit);
  assert.deepEqual([bytes[13], bytes[21], textAt(bytes, 32)], [10, 11, units[1].unit]);
  const bare = await fields(t, [MAC]).batch(undefined, { count: 2, sequence: ['mac=020000000009'] });
  assert.equal(bare.units[1].unit, '02000000000A');
});

test('beside a list, the rows take the values in their order', async (t) => {
  const shop = fields(t, [SERIAL, MAC]);
  await shop.batch('Lot 4\n\nserial,note\nB7,x\n\nA3\n', { sequence: ['MAC=02:00:00:00:00:FF'] });
  assert.equal((await shop.data('A3')).toString('hex', 8, 14), '020000000100');
  assert.deepEqual(shop.manifest().units[0].values, { serial: 'B7', MAC: '02:00:00:00:00:FF' });
});

test('a range that runs out, and any other that cannot be meant, is refused', async (t) => {
  const shop = fields(t, [TEXT]);
  for (const [sequence, pattern, more, units] of [
    ['v=001..002', /--sequence v: the range runs out: it has 2 values, but the lot needs 3/],
    ['v=SN-98', /runs out.*keep the 2 digits/],
    ['v,w=01..05', /it has 5 values, but the lot needs 6/],
    ['v=00:01:C0:FF:FF:FE', /runs out.*another maker's/],
    ['v=009..001', /last value comes before/],
    ['v=A01..B09', /not written in the width and the notation/],
    ['v=001..9', /not written in the width/],
    ['v=00FE', /may be hexadecimal/],
    ['v=SN', /no digits/],
    ['v=1..', /FIRST or FIRST\.\.LAST/],
    ['001', /write it as NAME=FIRST/],
    ['w=001', /the script uses \$\{v\}/],
    ['v=001', /and so does --set/, { set: { v: '1' } }],
    ['v=001', /--count is missing/, { count: undefined }],
    ['v=001', /from 1 to 200000 units/, { count: 1e12 }],
    ['v=001', /the list has 1 unit, but --count is 3/, {}, 'unit\na\n'],
    ['v=001', /and so does a column/, { count: 1 }, 'unit,V\na,1\n'],
  ])
    await refuses(shop.batch(units, { count: 3, sequence: [sequence], ...more }), pattern);
  assert.ok(!shop.list().includes('lot'));
  await refuses(
    fields(t, [MAC, TEXT]).batch(undefined, { count: 3, sequence: ['mac=02:00:00:00:00:01', 'v=02-00-00-00-00-03'] }),
    /unit 02-00-00-00-00-03: duplicate mac: unit 02-00-00-00-00-01 has it too, as v/,
  );
});
