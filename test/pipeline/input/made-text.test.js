// Images, dumps and sources that a shell has passed on as lines of text.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import iconv from 'iconv-lite';
import { board, SMALL_FLAGS } from '../../support/boards.js';
import { wholeDevice } from '../../support/scripts.js';
import { workshop } from '../../support/workshop.js';

const lines = (text) => `${text.replaceAll(/\r\n?|\n/g, '\r\n')}\r\n`;
const CONVERSIONS = {
  "Windows PowerShell's >": (bytes) => Buffer.from(`\ufeff${lines(iconv.decode(bytes, 'cp437'))}`, 'utf16le'),
  "Windows PowerShell's |": (bytes) => Buffer.from(lines(bytes.toString('latin1').replaceAll(/\P{ASCII}/gu, '?'))),
  "PowerShell 7's, in an OEM code page": (bytes) => Buffer.from(lines(iconv.decode(bytes, 'cp850'))),
  "PowerShell 7's, in UTF-8": (bytes) => Buffer.from(lines(bytes.toString())),
};

for (const [name, convert] of Object.entries(CONVERSIONS)) {
  test(`the cause is named after ${name}`, async (t) => {
    const shop = board(t);
    await shop.build('a.flash');
    await shop.build('a.raw');
    for (const file of ['a.flash', 'nk.bin']) shop.write(file, convert(shop.read(file)));
    shop.write('a.raw', convert(shop.read('a.raw').subarray(0, 8 * 135168)));
    for (const [command, file] of [
      ['verify a.flash', 'a.flash'],
      [`import a.raw ${SMALL_FLAGS} -o out`, 'a.raw'],
      ['verify -', 'standard input'],
      ['convert nk.bin -o out.nb0', 'nk.bin'],
      [`build script.xml ${SMALL_FLAGS} -o out`, 'nk.bin'],
    ]) {
      const { status, stderr } = shop.run(command, { input: file.includes(' ') ? shop.read('a.raw') : '' });
      assert.notEqual(status, 0, command);
      assert.match(stderr, new RegExp(`^error: .*${file}: it is binary data that has been turned into text`), command);
    }
    shop.write('whole.xml', wholeDevice('loaders.raw'));
    shop.write('loaders.raw', convert(shop.read('loaders.raw')));
    const { status, stderr } = shop.run(`build whole.xml ${SMALL_FLAGS} -o out`);
    assert.equal(status, 2);
    assert.match(stderr, /loaders.raw: it is binary data that has been turned into text.*add format="raw"/);
    shop.write('eboot.nb0', shop.read('loaders.raw'));
    assert.match(shop.run('inspect eboot.nb0').stderr, /^error: eboot.nb0: it is binary data that has been/);
  });
}

test('text, and binary data that only ends in a line end, are stored without a word', (t) => {
  const shop = workshop(t, { 'script.xml': wholeDevice('source') });
  const text = 'größe=1\r\nwhat????\r\n';
  for (const bytes of [
    text,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(text, 'utf16le').swap16(),
    Buffer.from('Grü\0ße\n'),
    'a=1\0b=2\0\n',
    Buffer.from('00ff000a', 'hex'),
  ]) {
    shop.write('source', bytes);
    const { status, stderr } = shop.run(`build script.xml ${SMALL_FLAGS} -o out`);
    assert.deepEqual([status, stderr], [0, '']);
  }
});
