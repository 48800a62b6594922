/** The status registers, hints, supervisor calls and coprocessors. */
import { notModelled, Stop, word } from '../stop.js';
import { type Core, LR, MODE, PC, STATUS, undefinedInstruction } from './core.js';
import { CONTROL, type Mmu } from './mmu.js';
import { returnState } from './transfers.js';

const SAVED = 1 << 22;
/** The bits that MSR may change: the flags in user mode, and else also the masks, the byte order and the mode. */
const WRITABLE = { user: 0xf80f0200 | 0, privileged: 0xf80f03df | 0 };
const SVC_VECTOR = 8;

/** Packs opc1, CRn, CRm and opc2 as an instruction does. */
const key = (opc1: number, n: number, m: number, opc2: number): number => (opc1 << 21) | (n << 16) | (opc2 << 5) | m;
const KEY_BITS = key(7, 15, 15, 7);
const MAIN_ID = key(0, 0, 0, 0);
const VECTOR_BASE = key(0, 12, 0, 0);
const WAIT_FOR_INTERRUPT = key(0, 7, 0, 4);
const MMU_REGISTERS = new Map<number, keyof Mmu['registers']>([
  [key(0, 1, 0, 0), 'control'],
  [key(0, 2, 0, 0), 'table0'],
  [key(0, 2, 0, 1), 'table1'],
  [key(0, 2, 0, 2), 'split'],
  [key(0, 3, 0, 0), 'domains'],
]);
/** Their values would come from the hardware, so a stored one would be a lie. */
const LIVE_REGISTERS = new Map([
  [key(0, 7, 4, 0), 'the result of an address translation'],
  [key(0, 9, 13, 0), 'the cycle counter'],
]);
const TLB_OPERATIONS = 8;

export function readStatus(core: Core, op: number): void {
  core.r[(op >> 12) & 15] = op & SAVED ? core.spsr : core.cpsr;
}

export function writeStatus(core: Core, op: number, value: number): void {
  let mask = 0;
  for (let field = 0; field < 4; field++) if (op & (1 << (16 + field))) mask |= 0xff << (8 * field);
  if (op & SAVED) core.spsr = (core.spsr & ~mask) | (value & mask);
  else {
    mask &= WRITABLE[core.mode === MODE.user ? 'user' : 'privileged'];
    core.cpsr = (core.cpsr & ~mask) | (value & mask);
  }
}

const waitForInterrupt = (): Stop => notModelled('waits for an interrupt');

export function hint(core: Core, op: number): void {
  const isWait = (op & 0xff) === 2 || (op & 0xff) === 3;
  // With interrupts masked, a loader waits in a loop only to stop for good, and the machine sees that loop.
  if (isWait && !(core.status & STATUS.irqMasked)) throw waitForInterrupt();
}

export function supervisorCall(core: Core, op: number): void {
  const base = core.mmu.registers.control & CONTROL.highVectors ? 0xffff0000 : core.coprocessor.get(VECTOR_BASE);
  if (base === undefined && !(core.mmu.registers.control & CONTROL.mmu))
    throw notModelled(`calls the boot ROM's exception handler with ${word(op)}`);
  const { cpsr, next } = core;
  core.cpsr = (cpsr & ~STATUS.mode) | STATUS.irqMasked | MODE.svc;
  core.spsr = cpsr;
  core.r[LR] = next;
  core.exclusive = undefined;
  core.next = ((base ?? 0) + SVC_VECTOR) | 0;
}

/** Caches are not modelled, so their registers only keep what is written, and the cache level ID says there are none. */
export function coprocessor(core: Core, op: number): void {
  const number = (op >> 8) & 15;
  const isMove = (op & 0x0f000010) === 0x0e000010;
  if (number === 10 || number === 11) throw notModelled(`uses the floating-point or NEON instruction ${word(op)}`);
  if (number < 14 || core.mode === MODE.user) throw undefinedInstruction(op);
  if (number === 14 || !isMove) throw notModelled(`uses the coprocessor instruction ${word(op)}`);
  const { mmu, r } = core;
  const [register, target] = [op & KEY_BITS, (op >> 12) & 15];
  const own = MMU_REGISTERS.get(register);
  if (op & (1 << 20)) {
    if (LIVE_REGISTERS.has(register)) throw notModelled(`reads ${LIVE_REGISTERS.get(register)}`);
    const value = own ? mmu.registers[own] : register === MAIN_ID ? core.id : (core.coprocessor.get(register) ?? 0);
    if (target === PC) core.flags = value >>> 28;
    else r[target] = value;
    return;
  }
  if (register === WAIT_FOR_INTERRUPT) return hint(core, 3);
  if (own) mmu.registers[own] = r[target]!;
  else core.coprocessor.set(register, r[target]!);
  if (own || ((op >> 16) & 15) === TLB_OPERATIONS) mmu.flush();
}

function changeState(core: Core, op: number): void {
  if (core.mode === MODE.user) return;
  let { cpsr } = core;
  if (op & (1 << 19)) cpsr = op & (1 << 18) ? cpsr | (op & 0x1c0) : cpsr & ~(op & 0x1c0);
  core.cpsr = op & (1 << 17) ? (cpsr & ~STATUS.mode) | (op & STATUS.mode) : cpsr;
}

/** The instructions that have 1111 in place of a condition. */
export function unconditional(core: Core, op: number): void {
  const is = (mask: number, value: number): boolean => (op & mask) === value;
  const isPreload = is(0x0c30f000, 0x0410f000);
  const isBarrier = is(0x0fffffc0, 0x057ff040);
  // Of the preloads, an ARM11 has only PLD.
  if (isBarrier || (isPreload && !is(0x01400000, 0x01400000))) core.requireArmv7(op);
  if (isPreload || isBarrier) return;
  if (is(0x0fffffff, 0x057ff01f)) core.exclusive = undefined;
  else if (is(0x0ff1fe20, 0x01000000)) changeState(core, op);
  else if (is(0x0ffffdff, 0x01010000)) core.cpsr |= op & STATUS.bigEndian;
  else if (is(0x0e5fffe0, 0x084d0500) || is(0x0e50ffff, 0x08100a00)) returnState(core, op);
  else if (is(0x0e000000, 0x0a000000)) core.branch((core.r[PC]! + ((op << 8) >> 6) + ((op >> 23) & 2)) | 1);
  else if (is(0x0e000000, 0x02000000) || is(0x0f100000, 0x04000000))
    throw notModelled(`uses the NEON instruction ${word(op)}`);
  else throw undefinedInstruction(op);
}

export const breakpoint = (op: number): Stop => new Stop('crash', `runs into the breakpoint ${word(op)}`);
