/** The codes that the GPMC computes. They share nothing with media/ecc/, so that a boot is a second opinion on it. */

const parity = (value: number): number => {
  const nibble = value ^ (value >>> 16);
  const folded = nibble ^ (nibble >>> 8);
  return (0x6996 >> ((folded ^ (folded >>> 4)) & 15)) & 1;
};

/** For bits 0 to 4 of a bit's index: the bits of a little-endian word whose index has it set. */
const COLUMNS = [0xaaaaaaaa, 0xcccccccc, 0xf0f0f0f0, 0xff00ff00, 0xffff0000];

/** As in a result register: bit 16 + k is the parity of the bits whose index has bit k set, and bit k that of the others. */
export function hamming(bytes: Uint8Array): number {
  let [all, set] = [0, 0];
  for (let index = 0; index < bytes.length; index += 4) {
    let value = 0;
    for (let byte = Math.min(index + 4, bytes.length) - 1; byte >= index; byte--) value = (value << 8) | bytes[byte]!;
    all ^= value;
    set ^= -parity(value) & (index << 3);
  }
  for (const [bit, column] of COLUMNS.entries()) set |= parity(all & column) << bit;
  return (set << 16) | (set ^ (parity(all) ? 0xfff : 0));
}

const FIELD = { bits: 13, polynomial: 0x201b };

function times(a: number, b: number): number {
  let product = 0;
  for (let bit = FIELD.bits - 1; bit >= 0; bit--) {
    product <<= 1;
    if (product >> FIELD.bits) product ^= FIELD.polynomial;
    if ((b >> bit) & 1) product ^= a;
  }
  return product;
}

/** The product of x + r over the roots alpha^1, alpha^3, ... alpha^(2t - 1) and their repeated squares. */
function generator(strength: number): bigint {
  let coefficients = [1];
  for (let odd = 0, first = 2; odd < strength; odd++, first = times(first, 4)) {
    for (let square = 0, root = first; square < FIELD.bits; square++, root = times(root, root))
      coefficients = [...coefficients, 0].map((own, index) => own ^ times(coefficients[index - 1] ?? 0, root));
  }
  return BigInt(`0b${coefficients.join('')}`);
}

/** Divides by the generator, a nibble at a time, as the hardware does. The state is 128 bits, with the code at its top. */
export class BchDivider {
  private readonly table = new Int32Array(16 * 4);
  private readonly unused: bigint;

  constructor(strength: number) {
    const [divisor, bits] = [generator(strength), BigInt(FIELD.bits * strength)];
    this.unused = 128n - bits;
    for (let nibble = 0; nibble < 16; nibble++) {
      let rest = BigInt(nibble) << bits;
      for (let bit = 3n; bit >= 0n; bit--) if ((rest >> (bits + bit)) & 1n) rest ^= divisor << bit;
      for (let part = 0; part < 4; part++)
        this.table[4 * nibble + part] = Number(BigInt.asIntN(32, (rest << this.unused) >> BigInt(96 - 32 * part)));
    }
  }

  /** The remainder of message x x^(13t), low word first. The message is runs of nibbles, each byte's high one first. */
  remainder(bytes: Uint8Array, runs: readonly (readonly [first: number, count: number])[]): number[] {
    const { table } = this;
    let [a, b, c, d] = [0, 0, 0, 0];
    for (const [first, count] of runs) {
      for (let at = first; at < Math.min(first + count, 2 * bytes.length); at++) {
        const row = 4 * ((a >>> 28) ^ ((bytes[at >> 1]! >> (at & 1 ? 0 : 4)) & 15));
        a = ((a << 4) | (b >>> 28)) ^ table[row]!;
        b = ((b << 4) | (c >>> 28)) ^ table[row + 1]!;
        c = ((c << 4) | (d >>> 28)) ^ table[row + 2]!;
        d = (d << 4) ^ table[row + 3]!;
      }
    }
    const whole = [a, b, c, d].reduce((total, part) => (total << 32n) | BigInt(part >>> 0), 0n) >> this.unused;
    return [0n, 32n, 64n, 96n].map((shift) => Number(BigInt.asIntN(32, whole >> shift)));
  }
}
