/** Multiplication and division. Long results go through BigInt, as loaders seldom need them. */
import { type Core, FLAG, STATUS, undefinedInstruction } from './core.js';

const half = (value: number, top: number): number => (top ? value >> 16 : (value << 16) >> 16);
const unsigned = (value: number): bigint => BigInt(value >>> 0);

/** The four registers of a multiplication. `high` takes a short result, and `low` is what is added to it. */
const fieldsOf = (op: number): Record<'high' | 'low' | 'm' | 'n', number> => ({
  high: (op >> 16) & 15,
  low: (op >> 12) & 15,
  m: (op >> 8) & 15,
  n: op & 15,
});

function long({ r }: Core, op: number): bigint {
  const { high, low } = fieldsOf(op);
  return (BigInt(r[high]!) << 32n) | unsigned(r[low]!);
}

function setLong({ r }: Core, op: number, value: bigint): void {
  const { high, low } = fieldsOf(op);
  r[low] = Number(BigInt.asIntN(32, value));
  r[high] = Number(BigInt.asIntN(32, value >> 32n));
}

/** An accumulation that overflows wraps, and sets the sticky flag. */
function setNoting(core: Core, register: number, exact: number): void {
  core.r[register] = exact;
  if (exact !== (exact | 0)) core.status |= STATUS.saturated;
}

export function multiply(core: Core, op: number): void {
  const { r } = core;
  const { high, low, m, n } = fieldsOf(op);
  const kind = (op >> 21) & 7;
  const setsFlags = op & (1 << 20);
  if (setsFlags && (kind === 2 || kind === 3)) throw undefinedInstruction(op);
  if (kind === 3) core.requireArmv7(op);
  const isLong = kind === 2 || kind >= 4;
  if (isLong) {
    const product = kind >= 6 ? BigInt(r[n]!) * BigInt(r[m]!) : unsigned(r[n]!) * unsigned(r[m]!);
    const addend = kind === 2 ? unsigned(r[high]!) + unsigned(r[low]!) : kind & 1 ? long(core, op) : 0n;
    setLong(core, op, product + addend);
  } else {
    const product = Math.imul(r[n]!, r[m]!);
    r[high] = kind === 0 ? product : kind === 1 ? r[low]! + product : r[low]! - product;
  }
  if (!setsFlags) return;
  const isZero = r[high] === 0 && (!isLong || r[low] === 0);
  core.flags = (core.flags & (FLAG.c | FLAG.v)) | (r[high]! < 0 ? FLAG.n : 0) | (isZero ? FLAG.z : 0);
}

/** SMLAxy, SMLAWy, SMULWy, SMLALxy and SMULxy. */
export function multiplyHalves(core: Core, op: number): void {
  const { r } = core;
  const { high, low, m, n } = fieldsOf(op);
  const second = half(r[m]!, op & 0x40);
  const product = half(r[n]!, op & 0x20) * second;
  switch ((op >> 21) & 3) {
    case 0:
      return setNoting(core, high, product + r[low]!);
    case 1:
      return setNoting(core, high, Math.floor((r[n]! * second) / 65536) + (op & 0x20 ? 0 : r[low]!));
    case 2:
      return setLong(core, op, long(core, op) + BigInt(product));
    default:
      r[high] = product;
  }
}

/** The dual and top-word multiplications of ARMv6, and division. Register 15 as the addend means none. */
export function multiplyMedia(core: Core, op: number): void {
  const { r } = core;
  const { high, low, m, n } = fieldsOf(op);
  const [kind, variant] = [(op >> 20) & 7, (op >> 5) & 7];
  const addend = low === 15 ? 0 : r[low]!;
  if ((kind === 0 || kind === 4) && variant < 4) {
    const swaps = variant & 1;
    const [first, second] = [half(r[n]!, 0) * half(r[m]!, swaps), half(r[n]!, 1) * half(r[m]!, swaps ^ 1)];
    const both = variant & 2 ? first - second : first + second;
    if (kind === 0) setNoting(core, high, both + addend);
    else setLong(core, op, long(core, op) + BigInt(both));
  } else if (kind === 5 && (variant < 2 || variant > 5)) {
    const product = BigInt(r[n]!) * BigInt(r[m]!);
    const sum = (BigInt(addend) << 32n) + (variant > 5 ? -product : product) + (variant & 1 ? 1n << 31n : 0n);
    r[high] = Number(BigInt.asIntN(32, sum >> 32n));
  } else if ((kind === 1 || kind === 3) && variant === 0) {
    core.requireArmv7(op);
    r[high] = r[m] === 0 ? 0 : Math.trunc(kind === 1 ? r[n]! / r[m]! : (r[n]! >>> 0) / (r[m]! >>> 0));
  } else throw undefinedInstruction(op);
}
