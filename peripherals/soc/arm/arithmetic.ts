/** The barrel shifter, and the sixteen data-processing instructions. */
import { type Core, FLAG, PC } from './core.js';

export const rotate = (value: number, by: number): number => (value >>> by) | (value << -by);

/** `by` is from 1 to 255. */
function shift(core: Core, value: number, kind: number, by: number): number {
  switch (kind) {
    case 0:
      core.carry = by > 32 ? 0 : (value >>> (32 - by)) & 1;
      return by > 31 ? 0 : value << by;
    case 1:
      core.carry = by > 32 ? 0 : (value >>> (by - 1)) & 1;
      return by > 31 ? 0 : (value >>> by) | 0;
    case 2:
      core.carry = (value >> (by > 32 ? 31 : by - 1)) & 1;
      return value >> (by > 31 ? 31 : by);
    default:
      core.carry = (value >>> (by - 1)) & 1;
      return rotate(value, by);
  }
}

/** The operand in an instruction's low twelve bits, where that is a register. */
export function shiftedRegister(core: Core, op: number): number {
  const value = core.r[op & 15]!;
  const carry = (core.carry = (core.flags >> 1) & 1);
  if ((op & 0xff0) === 0) return value;
  const kind = (op >> 5) & 3;
  if (op & 0x10) {
    const by = core.r[(op >> 8) & 15]! & 0xff;
    return by === 0 ? value : shift(core, value, kind, by);
  }
  const by = (op >> 7) & 31;
  if (by !== 0 || kind !== 3) return shift(core, value, kind, by || 32);
  core.carry = value & 1;
  return (carry << 31) | (value >>> 1);
}

export function immediate(core: Core, op: number): number {
  const value = rotate(op & 0xff, (op >> 7) & 30);
  core.carry = op & 0xf00 ? value >>> 31 : (core.flags >> 1) & 1;
  return value;
}

const signAndZero = (result: number): number => ((result >>> 28) & FLAG.n) | (result === 0 ? FLAG.z : 0);

function finish(core: Core, op: number, result: number, flags: number): void {
  const target = (op >> 12) & 15;
  const setsFlags = op & (1 << 20);
  const isComparison = (op & (3 << 23)) === 2 << 23;
  if (target !== PC || isComparison) {
    if (setsFlags) core.flags = flags | signAndZero(result);
    if (!isComparison) core.r[target] = result;
  } else if (setsFlags) core.returnFromException(result);
  else core.branch(result);
}

export function dataProcessing(core: Core, op: number, operand: number): void {
  let a = core.r[(op >> 16) & 15]!;
  let b = operand;
  let carry = (core.flags >> 1) & 1;
  const logicalFlags = (core.carry << 1) | (core.flags & FLAG.v);
  // A subtraction is the addition of the complement, with a carry.
  switch ((op >> 21) & 15) {
    case 0: // AND
    case 8: // TST
      return finish(core, op, a & b, logicalFlags);
    case 1: // EOR
    case 9: // TEQ
      return finish(core, op, a ^ b, logicalFlags);
    case 12: // ORR
      return finish(core, op, a | b, logicalFlags);
    case 13: // MOV
      return finish(core, op, b, logicalFlags);
    case 14: // BIC
      return finish(core, op, a & ~b, logicalFlags);
    case 15: // MVN
      return finish(core, op, ~b, logicalFlags);
    case 2: // SUB
    case 10: // CMP
      b = ~b;
      carry = 1;
      break;
    case 3: // RSB
      a = ~a;
      carry = 1;
      break;
    case 4: // ADD
    case 11: // CMN
      carry = 0;
      break;
    case 6: // SBC
      b = ~b;
      break;
    case 7: // RSC
      a = ~a;
      break;
    default: // ADC
  }
  const sum = (a + b + carry) | 0;
  const carryOut = ((a & b) | ((a | b) & ~sum)) >>> 31;
  finish(core, op, sum, (carryOut << 1) | (((a ^ sum) & (b ^ sum)) >>> 31));
}
