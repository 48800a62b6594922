/** The instructions on lanes, bit fields and saturated values that came with ARMv5TE, ARMv6 and ARMv7. */
import { rotate, shiftedRegister } from './arithmetic.js';
import { type Core, PC, STATUS, undefinedInstruction } from './core.js';
import { multiplyMedia } from './multiply.js';

/** Where the four "greater or equal" flags lie in the status register. */
const GE = 16;

function lane(value: number, index: number, bits: number, isSigned: boolean): number {
  const top = value << (32 - bits * (index + 1));
  return isSigned ? top >> (32 - bits) : top >>> (32 - bits);
}

function fromLanes(bits: number, valueOf: (index: number) => number): number {
  let result = 0;
  for (let index = 0; index < 32 / bits; index++) result |= (valueOf(index) & (2 ** bits - 1)) << (bits * index);
  return result;
}

function clamp(value: number, bits: number, isSigned: boolean): number {
  const limit = 2 ** (isSigned ? bits - 1 : bits);
  return Math.max(isSigned ? -limit : 0, Math.min(value, limit - 1));
}

function saturate(core: Core, value: number, bits: number, isSigned: boolean): number {
  const result = clamp(value, bits, isSigned);
  if (result !== value) core.status |= STATUS.saturated;
  return result;
}

/** QADD, QSUB, QDADD and QDSUB. */
export function saturatingSum(core: Core, op: number): void {
  const { r } = core;
  const second = saturate(core, r[(op >> 16) & 15]! * (op & (1 << 22) ? 2 : 1), 32, true);
  r[(op >> 12) & 15] = saturate(core, r[op & 15]! + (op & (1 << 21) ? -second : second), 32, true);
}

/** By bits 7-5: the lanes' width, which of them subtract, and whether the second operand's halves change places. */
const PARALLEL = [
  { bits: 16, subtracts: 0, swaps: 0 },
  { bits: 16, subtracts: 1, swaps: 1 },
  { bits: 16, subtracts: 2, swaps: 1 },
  { bits: 16, subtracts: 3, swaps: 0 },
  { bits: 8, subtracts: 0, swaps: 0 },
  undefined,
  undefined,
  { bits: 8, subtracts: 15, swaps: 0 },
];

function parallel(core: Core, op: number, a: number, b: number): number {
  const shape = PARALLEL[(op >> 5) & 7];
  const [form, isSigned] = [(op >> 20) & 3, !(op & (1 << 22))];
  if (!shape || form === 0) throw undefinedInstruction(op);
  const { bits, subtracts, swaps } = shape;
  if (form === 1) core.status &= ~(15 << GE);
  return fromLanes(bits, (index) => {
    const sign = (subtracts >> index) & 1 ? -1 : 1;
    const sum = lane(a, index, bits, isSigned) + sign * lane(b, index ^ swaps, bits, isSigned);
    if (form !== 1) return form === 2 ? clamp(sum, bits, isSigned) : sum >> 1;
    if (sum >= (isSigned || sign < 0 ? 0 : 2 ** bits))
      core.status |= (bits === 8 ? 1 << index : 3 << (2 * index)) << GE;
    return sum;
  });
}

function extend(op: number, addend: number, value: number): number {
  const [width, isSigned] = [(op >> 20) & 3, !(op & (1 << 22))];
  const rotated = rotate(value, (op >> 7) & 24);
  if (width === 1) throw undefinedInstruction(op);
  if (width !== 0) return addend + lane(rotated, 0, width === 2 ? 8 : 16, isSigned);
  return fromLanes(16, (index) => lane(addend, index, 16, false) + lane(rotated, 2 * index, 8, isSigned));
}

/** Packing, saturation, extension, selection and reversal. */
function rearrange(core: Core, op: number, a: number, b: number): number {
  const [kind, variant] = [(op >> 20) & 7, (op >> 5) & 7];
  const isSigned = kind < 4;
  if (variant === 3) return extend(op, ((op >> 16) & 15) === PC ? 0 : a, b);
  if (!(variant & 1)) {
    const shifted = shiftedRegister(core, op & ~0x10);
    if (kind & 2) return saturate(core, shifted, ((op >> 16) & 31) + Number(isSigned), isSigned);
    if (kind === 0) return variant & 2 ? (a & ~0xffff) | (shifted & 0xffff) : (shifted & ~0xffff) | (a & 0xffff);
  }
  switch (kind * 8 + variant) {
    case 0o05: // SEL
      return fromLanes(8, (index) => ((core.status >> (GE + index)) & 1 ? a : b) >> (8 * index));
    case 0o21: // SSAT16
    case 0o61: // USAT16
      return fromLanes(16, (index) =>
        saturate(core, lane(b, index, 16, true), ((op >> 16) & 15) + Number(isSigned), isSigned),
      );
    case 0o31: // REV
      return fromLanes(8, (index) => b >> (8 * (3 - index)));
    case 0o35: // REV16
      return fromLanes(8, (index) => b >> (8 * (index ^ 1)));
    case 0o71: // RBIT
      core.requireArmv7(op);
      return fromLanes(1, (index) => b >> (31 - index));
    case 0o75: // REVSH
      return (lane(b, 0, 8, true) << 8) | lane(b, 1, 8, false);
    default:
      throw undefinedInstruction(op);
  }
}

function bitField(core: Core, op: number): number {
  const { r } = core;
  const [kind, variant] = [(op >> 21) & 3, (op >> 5) & 3];
  const [upper, low, source] = [(op >> 16) & 31, (op >> 7) & 31, op & 15];
  if (kind & 1 && variant === 2 && low + upper < 32) {
    core.requireArmv7(op);
    const top = r[source]! << (31 - low - upper);
    return kind === 1 ? top >> (31 - upper) : top >>> (31 - upper);
  }
  if (kind !== 2 || variant !== 0 || upper < low) throw undefinedInstruction(op);
  core.requireArmv7(op);
  const mask = (-1 >>> (31 - upper)) & (-1 << low);
  return (r[(op >> 12) & 15]! & ~mask) | (source === PC ? 0 : (r[source]! << low) & mask);
}

function sumOfDifferences({ r }: Core, op: number): void {
  const addend = (op >> 12) & 15;
  let sum = addend === PC ? 0 : r[addend]!;
  for (let index = 0; index < 4; index++)
    sum += Math.abs(lane(r[op & 15]!, index, 8, false) - lane(r[(op >> 8) & 15]!, index, 8, false));
  r[(op >> 16) & 15] = sum;
}

export function media(core: Core, op: number): void {
  const { r } = core;
  const [a, b, target] = [r[(op >> 16) & 15]!, r[op & 15]!, (op >> 12) & 15];
  const group = (op >> 23) & 3;
  if (group === 0) r[target] = parallel(core, op, a, b);
  else if (group === 1) r[target] = rearrange(core, op, a, b);
  else if (group === 2) multiplyMedia(core, op);
  else if ((op & 0x7000e0) === 0) sumOfDifferences(core, op);
  else r[target] = bitField(core, op);
}
