import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Core } from '../../../dist/peripherals/soc/arm/core.js';
import { execute } from '../../../dist/peripherals/soc/arm/execute.js';
import { Mmu } from '../../../dist/peripherals/soc/arm/mmu.js';
import { Ram } from '../../../dist/peripherals/soc/memory.js';
import { words } from '../../support/ce-files.js';
import { needs, python } from '../../support/environment.js';
import { FUZZ_SCALE } from '../../support/fuzz.js';
import { noise, randomIntegers } from '../../support/random.js';
import { DATA, randomProgram, randomValue } from './instructions.js';

const CODE = 0x10000;
const MiB = 2 ** 20;

function coreFor({ banks, memory, registers = [], cpsr = 0x1d3, start }) {
  const ram = new Ram(banks.map(([first, size]) => ({ start: first, size })));
  for (const [address, data] of memory) ram.view(address, data.length / 2).write(data, 'hex');
  const refuse = (address) => assert.fail(`an access to ${address.toString(16)}`);
  const core = new Core(new Mmu(ram, { read: refuse, write: refuse }, { writing() {}, entering() {} }), 0);
  core.r.set(registers);
  Object.assign(core, { cpsr, next: start });
  return { core, ram };
}

function runOurs(given) {
  const { core, ram } = coreFor(given);
  for (let count = 0; core.next !== given.end; count++) {
    assert.ok(count < 100_000);
    core.budget = 1;
    execute(core);
  }
  const registers = [...new Uint32Array(core.r.buffer, 0, 15)];
  return { registers, cpsr: core.cpsr >>> 0, data: ram.view(...given.data).toString('hex') };
}

function compare(cases) {
  const script = fileURLToPath(new URL('run-unicorn.py', import.meta.url));
  const theirs = JSON.parse(python([script], { input: JSON.stringify(cases) }));
  for (const [index, given] of cases.entries())
    assert.deepEqual(runOurs(given), theirs[index], `case ${index}: ${given.memory[0][1].match(/.{8}/g).join(' ')}`);
}

const withCode = (program, more) => ({
  start: CODE,
  end: CODE + 4 * program.length,
  cpsr: 0x1d3,
  ...more,
  memory: [[CODE, words(...program).toString('hex')], ...(more.memory ?? [])],
});

test('random programs leave the registers, flags and memory that Unicorn does', needs('python3-unicorn'), () => {
  const random = randomIntegers('cpu');
  compare(
    Array.from({ length: 1200 * FUZZ_SCALE }, (_, index) =>
      // Short ones too, as a wrong flag is soon overwritten.
      withCode(randomProgram(random, index % 2 ? 40 : 3), {
        banks: [[CODE, 0x20000]],
        memory: [[DATA.start, noise(DATA.size, index).toString('hex')]],
        registers: Array.from({ length: 15 }, () => randomValue(random)),
        cpsr: random(16) * 2 ** 28 + 0x1d3,
        data: [DATA.start, DATA.size],
      }),
    ),
  );
});

const [TABLE, PAGES] = [0x4000, 0x8000];
/** r0 is the table, and r1 the domains. */
const MMU_ON = [0xee020f10, 0xee031f10, 0xee110f10, 0xe3800001, 0xee010f10, 0xf57ff06f, 0xe3a00000];
const FULL = { section: 0xc02, page: 0x32, large: 0x31 };
const entries = (address, ...values) => [address, words(...values).toString('hex')];

test('sections, supersections and both sizes of page lead where they do on Unicorn', needs('python3-unicorn'), () => {
  const random = randomIntegers('mmu');
  const cases = Array.from({ length: 24 * FUZZ_SCALE }, (_, index) => {
    const target = 16 * MiB + 0x30000;
    const [virtual, ...tables] = [
      [5 * MiB + 0x30000, entries(TABLE + 5 * 4, 16 * MiB + FULL.section)],
      [32 * MiB + 0x30000, entries(TABLE + 32 * 4, ...Array(16).fill(16 * MiB + 0x40000 + FULL.section))],
      [7 * MiB + 0x9000, entries(TABLE + 7 * 4, PAGES + 1), entries(PAGES + 9 * 4, target + FULL.page)],
      [
        7 * MiB + 0x50000,
        entries(TABLE + 7 * 4, PAGES + 1),
        entries(PAGES + 0x50 * 4, ...Array(16).fill(target + FULL.large)),
      ],
    ][index % 4];
    // Loads into r2-r5 and stores of them, through r7.
    const accesses = Array.from(
      { length: 20 },
      () => 0xe5870000 + (random(2) << 20) + ((2 + random(4)) << 12) + 4 * random(1024),
    );
    return withCode([...MMU_ON, ...accesses], {
      banks: [[0, 48 * MiB]],
      memory: [entries(TABLE, FULL.section), ...tables, [target, noise(0x1000, index).toString('hex')]],
      registers: [TABLE, 1, 2, 3, 4, 5, 6, virtual],
      data: [target, 0x1000],
    });
  });
  compare(cases);
});

function stopOf(program, more = {}) {
  const { core } = coreFor(withCode(program, { banks: [[0, 2 * MiB]], ...more }));
  core.budget = program.length + 1;
  try {
    execute(core);
  } catch (error) {
    return `${error.outcome}: ${error.message}`;
  }
  return core;
}

test('an access that the page table does not allow is a crash', () => {
  const access = (op, entry, domains = 1) =>
    stopOf([...MMU_ON, op], { memory: [entries(TABLE, FULL.section, entry)], registers: [TABLE, domains, MiB] });
  const [load, store, jump, storeAsUser] = [0xe5923000, 0xe5823000, 0xe12fff12, 0xe4a23000];
  const [readOnly, privileged, neverRuns] = [MiB + 0x8c02, MiB + 0x402, MiB + 0xc12];
  assert.equal(access(load, 0), 'crash: reads 0x00100000, which its page table does not map');
  assert.equal(access(store, readOnly), 'crash: writes to 0x00100000, which its page table forbids');
  assert.match(access(storeAsUser, privileged), /forbids/);
  assert.match(access(jump, neverRuns), /^crash: jumps to 0x00100000/);
  assert.match(access(load, MiB + FULL.section + (1 << 5)), /forbids/);
  for (const allowed of [access(load, readOnly), access(store, privileged), access(store, readOnly, 3)])
    assert.ok(allowed instanceof Core, allowed);
});

test('a supervisor call enters its vector with the status saved, and returns', () => {
  // VBAR = r0; to system mode; SVC; r3 = 1. The handler reads the saved status and returns.
  const handler = entries(0x1008, 0xe14f2000, 0xe1b0f00e);
  const core = stopOf([0xee0c0f10, 0xf102001f, 0xef000000, 0xe3a03001, 0xe1a00000], {
    memory: [handler],
    registers: [0x1000],
  });
  assert.deepEqual([core.r[2], core.r[3], core.mode, core.r[14]], [0x1df, 1, 0x1f, 0]);
});

test('what is not modelled is told from what is no instruction', () => {
  for (const [op, pattern] of [
    [0xfa000000, /^unsupported: jumps to 0x00010008 as Thumb code/],
    [0xee300a00, /^unsupported: uses the floating-point or NEON instruction 0xEE300A00/],
    [0xf2200800, /^unsupported: uses the NEON instruction 0xF2200800/],
    [0xf1010200, /^unsupported: switches to big-endian/],
    [0xf1020016, /^unsupported: switches to the processor mode 0x00000016/],
    [0xee190f1d, /^unsupported: reads the cycle counter/],
    [0xef000000, /^unsupported: calls the boot ROM's exception handler/],
    [0xffffffff, /^crash: runs into 0xFFFFFFFF, which is no instruction/],
    [0xe7f000f0, /^crash: runs into 0xE7F000F0/],
    [0xe1200070, /^crash: runs into the breakpoint/],
  ])
    assert.match(stopOf([op]), pattern);
});
