/** Fetches, decodes and runs ARM instructions. The groups are those of the architecture manual's decoding tables. */
import { PAGE_SIZE } from '../memory.js';
import { dataProcessing, immediate, shiftedRegister } from './arithmetic.js';
import { type Core, FLAG, LR, PC, undefinedInstruction } from './core.js';
import { media, saturatingSum } from './media.js';
import { multiply, multiplyHalves } from './multiply.js';
import { breakpoint, coprocessor, hint, readStatus, supervisorCall, unconditional, writeStatus } from './system.js';
import { multiple, otherSize, synchronise, wordOrByte } from './transfers.js';

const ALWAYS = 14;

/** By a condition times 16 plus the flags: 1 if it holds. Each odd condition is the opposite of the one before. */
const HOLDS = Uint8Array.from({ length: ALWAYS * 16 }, (_, index) => {
  const [n, z, c, v] = [FLAG.n, FLAG.z, FLAG.c, FLAG.v].map((flag) => (index & flag) !== 0);
  return Number([z, c, n, v, c && !z, n === v, n === v && !z][index >> 5]) ^ ((index >> 4) & 1);
});

/** A comparison that sets no flags would do nothing, so those encodings are other instructions. */
const isMiscellaneous = (op: number): boolean => (op & 0x01900000) === 0x01000000;

function miscellaneous(core: Core, op: number): void {
  const { r } = core;
  if (op & 0x80) return multiplyHalves(core, op);
  const value = r[op & 15]!;
  switch (((op >> 1) & 0o70) | ((op >> 21) & 3)) {
    case 0o00:
    case 0o02:
      return readStatus(core, op);
    case 0o01:
    case 0o03:
      return writeStatus(core, op, value);
    case 0o11: // BX
    case 0o21: // BXJ
      return core.branch(value);
    case 0o13: // CLZ
      r[(op >> 12) & 15] = Math.clz32(value);
      return;
    case 0o31: // BLX
      r[LR] = core.next;
      return core.branch(value);
    case 0o50:
    case 0o51:
    case 0o52:
    case 0o53:
      return saturatingSum(core, op);
    case 0o71:
      throw breakpoint(op);
    case 0o73: // SMC. Loaders ask the ROM's monitor only to set up the second-level cache.
      return;
    default:
      throw undefinedInstruction(op);
  }
}

function withRegisters(core: Core, op: number): void {
  if ((op & 0x90) !== 0x90) {
    if (isMiscellaneous(op)) miscellaneous(core, op);
    else dataProcessing(core, op, shiftedRegister(core, op));
  } else if (op & 0x60) otherSize(core, op, op & (1 << 22) ? ((op >> 4) & 0xf0) | (op & 15) : core.r[op & 15]!);
  else if (op & (1 << 24)) synchronise(core, op);
  else multiply(core, op);
}

/** MOVW, MOVT, MSR and the hints. */
function otherImmediate(core: Core, op: number): void {
  const { r } = core;
  const [target, value] = [(op >> 12) & 15, ((op >> 4) & 0xf000) | (op & 0xfff)];
  if (!(op & (1 << 21))) {
    core.requireArmv7(op);
    r[target] = op & (1 << 22) ? (value << 16) | (r[target]! & 0xffff) : value;
  } else if (op & 0x4f0000) writeStatus(core, op, immediate(core, op));
  else hint(core, op);
}

/** Runs until the core's budget is used up, or something throws a `Stop`. */
export function execute(core: Core): void {
  const { r, mmu } = core;
  const { words } = mmu;
  while (core.budget > 0) {
    core.budget--;
    const address = core.next;
    if ((address & -PAGE_SIZE) !== mmu.codePage) mmu.enterCode(address);
    const op = words[(address + mmu.codeShift) >> 2]!;
    r[PC] = address + 8;
    core.next = (address + 4) | 0;
    const condition = op >>> 28;
    if (condition > ALWAYS) unconditional(core, op);
    if (condition !== ALWAYS && (condition > ALWAYS || HOLDS[(condition << 4) | core.flags] === 0)) continue;
    switch ((op >> 25) & 7) {
      case 0:
        withRegisters(core, op);
        break;
      case 1:
        if (isMiscellaneous(op)) otherImmediate(core, op);
        else dataProcessing(core, op, immediate(core, op));
        break;
      case 2:
        wordOrByte(core, op, op & 0xfff);
        break;
      case 3:
        if (op & 0x10) media(core, op);
        else wordOrByte(core, op, shiftedRegister(core, op));
        break;
      case 4:
        multiple(core, op);
        break;
      case 5:
        if (op & (1 << 24)) r[LR] = core.next;
        core.next = (address + 8 + ((op << 8) >> 6)) | 0;
        break;
      default:
        if ((op & 0x0f000000) === 0x0f000000) supervisorCall(core, op);
        else coprocessor(core, op);
    }
  }
}
