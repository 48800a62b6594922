import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { runScenario } from '../../dist/peripherals/index.js';
import { scratch, SYMLINKS } from '../support/environment.js';
import { fuzz, FUZZ_CAP } from '../support/fuzz.js';
import { randomIntegers } from '../support/random.js';

const run = (board, body, options) => runScenario(`board ${board}\n${body}`, { name: 'a.txt', ...options });
const sample = (name) => readFileSync(new URL(`../../examples/peripherals/${name}.scenario`, import.meta.url));

function assertRefused(board, body, message, options) {
  assert.throws(() => run(board, body, options), { name: 'FlashkilnError', kind: 'input', message }, body.slice(0, 80));
}

test('a failure gives its place, what was expected and what was found, and the run goes on', () => {
  const lines = [
    'expect GPIO3 == HIGH',
    'expect [1, 2] == [1, 2, 3]',
    'expect 16 < 3',
    'expect lcd(0) != ""',
    'expect 1 >= 1',
  ];
  const { passed, failures, expectations } = run('apex-zf', lines.join('\n'));
  assert.deepEqual([passed, expectations], [false, 5]);
  assert.deepEqual(failures, [
    'a.txt:2: GPIO3: expected HIGH = 1, found 0.',
    'a.txt:3: [1, 2]: expected [0x01, 0x02, 0x03], found [0x01, 0x02]; they differ first at index 2.',
    'a.txt:4: 16: expected less than 3, found 16 (0x10).',
    'a.txt:5: lcd(0): expected anything but "", found "".',
  ]);
});

test('an endless wait, a bad index and a hundred failures each stop the run, and keep its log', () => {
  const cases = [
    [
      'e = CreateEvent(NULL, 0, 0, NULL)\nWaitForSingleObject(e, INFINITE)',
      /^a.txt:3: WaitForSingleObject would wait for ever/,
    ],
    ['list = [1]\nlist[1] = 0', /^a.txt:3: the index: expected 0 to 0, found 1/],
    ['repeat 500\nexpect 0 == 1\nend', /^a.txt:3: stopped after 100 failures/],
  ];
  for (const [body, message] of cases) {
    const { passed, failures, log } = run('cm-t3530', `${body}\nprint "reached"`);
    assert.match(failures.at(-1), message);
    assert.deepEqual([passed, log.length > 1, log.join().includes('reached')], [false, true, false]);
  }
});

test('expressions follow C, assignment copies, and a late stimulus keeps the values of its own line', () => {
  const body = `
    expect 1 + 2 * 3 << 1 | 1 == 15
    expect ~0 ^ 0b1111 & 0x3 == 0xFFFFFFFC
    expect -(2 - 4.5) + !0 == 3.5
    expect '#' == 35  # a comment
    a = [1, 2]; // another
    b = a
    b[0] = 9
    expect a == [1, 2]
    repeat 2 as i
      after i + 1 ms drive GPIO1 !i
    end
    wait 0.5 s
    expect edges(GPIO1) == 2`;
  const { failures, expectations } = run('cm-t3530', body);
  assert.deepEqual([failures, expectations], [[], 6]);
});

test('the log shows steps, results, stimuli and decoded transfers; warnings name their line once', () => {
  const body =
    'attach 0x48 [7, 8, 9]\nBCTSmbusReadWord(0x48, 1, &w)\nafter 1 ms detach 0x48\nwait 2 ms\nrepeat 3\nBCTLCDClose()\nend\nexpect warnings("NOT open") == 1';
  const { log, warnings, passed } = run('apex-zf', body);
  assert.deepEqual(
    log.slice(1, 8).map((line) => line.slice(16).replace(/ +/g, ' ').trim()),
    [
      'line 3 BCTSmbusReadWord(0x48, 1, &w)',
      'SMBus 0x48 write 01 read 08 09 (100 kHz)',
      'w = 2312 (0x908)',
      'returns 0',
      'line 4 after 1 ms detach 0x48',
      'line 5 wait 2 ms',
      'stimulus detach 0x48',
    ],
  );
  assert.deepEqual([passed, warnings], [true, ['a.txt:7: BCTLCDClose: the LCD is not open. Call BCTLCDOpen first.']]);
});

test('a malformed scenario names its line, the cause and the nearest word', () => {
  const cases = {
    'expct 1 == 1': /^a.txt:2: unknown statement "expct". Did you mean "expect"/,
    'h = GPIOOpn()': /unknown function "GPIOOpn". Did you mean "GPIOOpen"/,
    'print GPIO_HIG': /Did you mean "GPIO_HIGH"/,
    'handle = 1\nprint handel': /^a.txt:3: .*Did you mean "handle"/,
    'drive GPIO_122 1': /unknown pin "GPIO_122". Did you mean "GPIO122"/,
    'set temp 1': /Did you mean "temperature"/,
    'set temperature 121': /from -55 to 120/,
    'set temperature 25,5': /expected the end of the line, found ","/,
    't = SPITRANS { mTransaction: 1 }': /Did you mean "mTransactions"/,
    't = SPITRANS { mWriteBuffer: 1 }': /mWriteBuffer must be a list, found a number/,
    'SPIUserTransact(1, I2CTRANS {})': /must be a structure SPITRANS/,
    'GPIOSetValue(1, 2)': /GPIOSetValue\(hDevice, num, val\) takes 3 arguments, found 2/,
    'GPIOOpen(1)': /takes 0 arguments/,
    GPIOOpen: /needs brackets/,
    'print warnings': /needs brackets: warnings/,
    'GPIOGetValue(1, 2, x)': /expected "&" and a variable for gpioVal/,
    'x = GPIOClose(1)': /returns nothing/,
    'x = 1\nx = [1]': /cannot become a list/,
    'TRUE = 2': /is a constant or a pin/,
    'expect GPIOOpen()': /expected a comparison/,
    'expect [1] < [2]': /cannot compare a list/,
    'wait 5': /expected a unit/,
    'wait -5 ms': /cannot be -5/,
    'after 1 ms wait 1 ms': /unknown stimulus "wait"/,
    'attach 0x80 [1]': /7 bits/,
    'attach 1 [256]': /from 0 to 255/,
    'repeat 2': /^a.txt:2: this "repeat" has no "end"/,
    'n = 2\nrepeat n\nend': /fixed number/,
    end: /has no "repeat"/,
    'print (1\nprint 2': /^a.txt:2: a bracket is never closed/,
    'print "a': /no closing quote/,
    'print 1 @': /unexpected character "@"/,
    'p\0r\0': /UTF-16/,
    reset: /the cm-x300 has nothing for "reset"/,
    'board apex-zf': /one board/,
    constructor: /unknown statement/,
  };
  for (const [body, message] of Object.entries(cases)) assertRefused('cm-x300', body, message);
  assertRefused('cmx300', '', /^a.txt:1: unknown board "cmx300". Did you mean "cm-x300"/);
  assert.throws(() => runScenario('# nothing\n'), /scenario:1: the scenario is empty/);
  assert.throws(() => runScenario('wait 1 ms'), /expected "board"/);
});

test('what Windows editors do to a file changes nothing', () => {
  const text = String(sample('cm-x300-i2c'));
  const outcome = ({ passed, expectations, warnings, vcd }) => ({ passed, expectations, warnings, vcd });
  const variants = [
    `\ufeff${text.replaceAll('\n', '\r\n')}\x1a`,
    text.replaceAll('\n', '\r'),
    text.toUpperCase(),
    text.toLowerCase(),
    text.replaceAll(' ', '\u00a0\t'),
    text.replaceAll('\n', '  // é\n\n \t'),
  ];
  for (const variant of variants) assert.deepEqual(outcome(runScenario(variant)), outcome(runScenario(text)));
  assert.equal(run('apex-zf', 'set temperature –5\nexpect “a” == "a"\nexpect ‘A’ == 65').passed, true);
});

test('each limit refuses what passes it', () => {
  const spin = 'h = SPIUserOpen(1)\nSPIUserSetConfiguration(h, SPI_SLAVE_CONFIG { dwDataSize: 32, dwClockRate: 1000 })';
  const frames = 'SPITRANS { mTransactions: 4096, mWriteBuffer: zeros(4096), mReadBuffer: zeros(4096) }';
  const cases = [
    ['#'.repeat(1_000_001), /at most 1000000 characters/],
    ['repeat 1000\nrepeat 1000\nwait 1 ms\nend\nend', /^a.txt:4: .*over 100000 steps/],
    [`repeat 40000\nx = 1${' + 1'.repeat(30)}\nend`, /2000000 words/],
    [`print ${'('.repeat(5000)}1${')'.repeat(5000)}`, /nested over 16/],
    ['repeat 1\n'.repeat(17), /nested over 16/],
    [Array.from({ length: 1001 }, (_, index) => `v${index} = 0`).join('\n'), /over 1000 variables/],
    [`x = [${'0,'.repeat(4097)}]`, /over 4096 elements/],
    [`print "${'a'.repeat(261)}"`, /over 260 characters/],
    ['wait 2401 h', /^a.txt:2: .*100 virtual days/],
    ['repeat 10001\nafter 1 s release SDA\nend', /10000 timed actions/],
    [`${spin}\nrepeat 100\nSPIUserTransact(h, ${frames})\nend`, /^a.txt:5: .*2000000 pin events/],
    [
      'connect GPIO128 EXTENDER0_INT\nh = GPIOOpen()\ndrive GPIO129 0\nGPIOGetValue(h, 129, &v)\nrelease GPIO129\ndrive GPIO129 0',
      /oscillates/,
    ],
  ];
  for (const [body, message] of cases) assertRefused('cm-x300', body, message);
});

test('EEPROM images are saved and loaded within the folder, with Windows names', (t) => {
  const folder = scratch(t);
  mkdirSync(join(folder, 'Über units'));
  const body =
    'BCTWriteEeprom(499, 7)\nsave eeprom "über UNITS\\a.bin"\nBCTEraseEeprom()\nload eeprom ".\\Über units/A.BIN"\nexpect eeprom(499) == 7';
  for (let round = 0; round < 2; round++) assert.equal(run('apex-zf', body, { folder }).passed, true);
  assert.deepEqual(readdirSync(join(folder, 'Über units')), ['a.bin']);
  assertRefused('apex-zf', 'load eeprom "none.bin"', /^a.txt:2: .*no such file/, { folder });
  assertRefused('apex-zf', 'save eeprom "b.bin"\nnonsense', /unknown statement/, { folder });
  assertRefused('apex-zf', 'save eeprom "b.bin"', /no folder/);
  assert.deepEqual(readdirSync(folder), ['Über units']);
});

test('a scenario cannot leave its folder, or replace itself or any other file that is no image', SYMLINKS, (t) => {
  const [folder, outside] = [scratch(t), scratch(t)];
  symlinkSync(outside, join(folder, 'link'), 'junction');
  for (const file of ['../a.bin', 'x\\..\\..\\a.bin', join(outside, 'a.bin'), 'C:a.bin', 'link/a.bin']) {
    assertRefused('apex-zf', `save eeprom "${file}"`, /outside the scenario's folder/, { folder });
  }
  assert.deepEqual(readdirSync(outside), []);
  const body = 'save eeprom "A.txt"';
  for (const [length, encoding] of [
    [60, 'utf8'],
    [500, 'utf8'],
    [250, 'utf16le'],
  ]) {
    const bytes = Buffer.from(`board apex-zf\n${body}`.padEnd(length), encoding);
    writeFileSync(join(folder, 'a.txt'), bytes);
    assertRefused('apex-zf', body, /is not replaced/, { folder });
    assert.deepEqual(readFileSync(join(folder, 'a.txt')), bytes);
  }
});

for (const name of [
  'cm-x300-gpio',
  'cm-x300-i2c',
  'cm-x300-spi',
  'cm-t3530-gpio',
  'apex-zf-interrupt',
  'apex-zf-lcd',
]) {
  test(`damaged copies of ${name} give a result or our own error`, FUZZ_CAP, async () => {
    const text = String(sample(name)).replace(/^#.*\n/gm, '');
    assert.ok((await fuzz(name, Buffer.from(text), (bytes) => runScenario(String(bytes)), { rounds: 100 })) > 0);

    // Damaged bytes seldom get past the reader. Odd numbers and shuffled lines reach the drivers.
    const random = randomIntegers(name);
    const numbers = ['0', '1', '-1', '0.5', '128', '255', '4096', '0xFFFFFFFF', '9'.repeat(200)];
    const scramble = () => {
      const lines = text.replace(/\b\d+\b/g, (old) => (random(12) ? old : numbers[random(numbers.length)])).split('\n');
      lines.splice(1 + random(lines.length), 0, lines[1 + random(lines.length - 1)]);
      return runScenario(lines.join('\n'));
    };
    await fuzz(name, Buffer.from(text), scramble, { rounds: 60 });
  });
}
