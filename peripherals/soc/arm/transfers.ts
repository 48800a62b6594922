/** Loads and stores. */
import { Stop, word } from '../stop.js';
import { type Core, LR, MODE, PC, SP, undefinedInstruction } from './core.js';

const [BEFORE, UP, BYTE, WRITE_BACK, LOAD] = [1 << 24, 1 << 23, 1 << 22, 1 << 21, 1 << 20];

function requireAligned(address: number, size = 4): number {
  if (address & (size - 1)) throw new Stop('crash', `uses ${word(address)}, which is not aligned`);
  return address;
}

/** LDRT and its kin have the rights of user mode. They look like a write-back after a post-index. */
function isUnprivileged(op: number): boolean {
  return (op & (BEFORE | WRITE_BACK)) === WRITE_BACK;
}

function asUser(core: Core, op: number, offset: number, transfer: typeof wordOrByte): void {
  core.mmu.setUser(true);
  transfer(core, op & ~WRITE_BACK, offset);
  core.mmu.setUser(core.mode === MODE.user);
}

export function wordOrByte(core: Core, op: number, offset: number): void {
  if (isUnprivileged(op)) return asUser(core, op, offset, wordOrByte);
  const { r, mmu } = core;
  const base = (op >> 16) & 15;
  const target = (op >> 12) & 15;
  const indexed = (op & UP ? r[base]! + offset : r[base]! - offset) | 0;
  const address = op & BEFORE ? indexed : r[base]!;
  const value = r[target]!;
  if ((op & (BEFORE | WRITE_BACK)) !== BEFORE) r[base] = indexed;
  if (op & LOAD) core.set(target, op & BYTE ? mmu.read8(address) : mmu.read32(address));
  else if (op & BYTE) mmu.write8(address, value);
  else mmu.write32(address, value);
}

/** Halfwords, signed bytes and pairs of words. */
export function otherSize(core: Core, op: number, offset: number): void {
  if (isUnprivileged(op)) return asUser(core, op, offset, otherSize);
  const { r, mmu } = core;
  const base = (op >> 16) & 15;
  const target = (op >> 12) & 15;
  const indexed = (op & UP ? r[base]! + offset : r[base]! - offset) | 0;
  const address = op & BEFORE ? indexed : r[base]!;
  const kind = (op >> 5) & 3;
  if (op & LOAD) {
    const value = kind === 2 ? (mmu.read8(address) << 24) >> 24 : mmu.read16(address);
    core.set(target, kind === 3 ? (value << 16) >> 16 : value);
  } else if (kind === 1) mmu.write16(address, r[target]!);
  else if (target & 1) throw undefinedInstruction(op);
  else pair(core, target, requireAligned(address), kind === 2);
  if ((op & (BEFORE | WRITE_BACK)) !== BEFORE) r[base] = indexed;
}

function pair({ r, mmu }: Core, first: number, address: number, loads: boolean): void {
  for (let index = 0; index < 2; index++) {
    if (loads) r[first + index] = mmu.read32((address + 4 * index) | 0);
    else mmu.write32((address + 4 * index) | 0, r[first + index]!);
  }
}

/** The lowest address of a transfer of several words. */
function lowest(op: number, base: number, bytes: number): number {
  const start = op & UP ? base : base - bytes;
  return requireAligned((!(op & UP) === !(op & BEFORE) ? start + 4 : start) | 0);
}

export function multiple(core: Core, op: number): void {
  const { r, mmu } = core;
  const base = (op >> 16) & 15;
  let bytes = 0;
  for (let list = op & 0xffff; list !== 0; list &= list - 1) bytes += 4;
  const moved = (op & UP ? r[base]! + bytes : r[base]! - bytes) | 0;
  const jumps = op & LOAD && op & (1 << PC);
  // With the caret, it returns from an exception if it loads the PC, and else means user mode's registers.
  const hasCaret = op & BYTE;
  let address = lowest(op, r[base]!, bytes);
  if (op & WRITE_BACK && op & LOAD) r[base] = moved;
  for (let list = op & (jumps ? 0x7fff : 0xffff); list !== 0; list &= list - 1) {
    const register = 31 - Math.clz32(list & -list);
    const file = hasCaret && !jumps && register !== PC ? core.registersOf(MODE.user, register) : r;
    if (op & LOAD) file[register] = mmu.read32(address);
    else mmu.write32(address, file[register]!);
    address = (address + 4) | 0;
  }
  if (op & WRITE_BACK && !(op & LOAD)) r[base] = moved;
  if (jumps && hasCaret) core.returnFromException(mmu.read32(address));
  else if (jumps) core.branch(mmu.read32(address));
}

/** SRS and RFE: a return address and a status, to or from a stack. */
export function returnState(core: Core, op: number): void {
  const { r, mmu } = core;
  const base = op & LOAD ? (op >> 16) & 15 : SP;
  const file = op & LOAD ? r : core.registersOf(op & 0x1f, SP);
  const address = lowest(op, file[base]!, 8);
  if (op & WRITE_BACK) file[base]! += op & UP ? 8 : -8;
  if (op & LOAD) return core.returnFromException(mmu.read32(address), mmu.read32((address + 4) | 0));
  mmu.write32(address, r[LR]!);
  mmu.write32((address + 4) | 0, core.spsr);
}

/** SWP, and the exclusive loads and stores. With one core and no interrupts, only the program itself clears a tag. */
export function synchronise(core: Core, op: number): void {
  const { r, mmu } = core;
  const [target, source] = [(op >> 12) & 15, op & 15];
  const isExclusive = op & UP;
  if (!isExclusive && op & (3 << 20)) throw undefinedInstruction(op);
  const size = [4, 8, 1, 2][(op >> 21) & 3]!;
  const address = requireAligned(r[(op >> 16) & 15]!, size);
  const load = (): number => (size === 1 ? mmu.read8(address) : size === 2 ? mmu.read16(address) : mmu.read32(address));
  const store = (): void => {
    if (size === 8) pair(core, source & ~1, address, false);
    else mmu[size === 1 ? 'write8' : size === 2 ? 'write16' : 'write32'](address, r[source]!);
  };
  if (!isExclusive) {
    const old = load();
    store();
    r[target] = old;
  } else if (op & LOAD) {
    core.exclusive = address;
    if (size === 8) pair(core, target & ~1, address, true);
    else r[target] = load();
  } else {
    if (core.exclusive === address) store();
    r[target] = core.exclusive === address ? 0 : 1;
    core.exclusive = undefined;
  }
}
