/** The NAND controller's main engine in its 1-bit mode. It sees up to 2048 bytes go by, and keeps a pair of parities for each address bit. */

/**
 * The pairs from the code's lowest two bits upward, each as the bit that it stands for in `8 * byte + bit`. The last
 * two are in the low half of the fourth byte, as on the S5PV210. That is a guess.
 */
const PAIRS = [3, 4, 5, 6, 7, 8, 9, 10, 11, 0, 1, 2, 12, 13];
const LOW_OF_EACH_PAIR = 0x05555555;
const RESULT = { clean: 0, oneBit: 1, several: 2, inCode: 3, placeShift: 4 };

/** By byte: the XOR of the numbers of its set bits, and 8 if there is an odd count of them. */
const SET_BITS = Uint8Array.from({ length: 256 }, (_, byte) =>
  [0, 1, 2, 3, 4, 5, 6, 7].reduce((sum, bit) => ((byte >> bit) & 1 ? sum ^ (8 | bit) : sum), 0),
);

export class EccEngine {
  private count = 0;
  /** The XOR of the addresses of all set bits, and the parity of their number. */
  private addresses = 0;
  private parity = 0;

  restart(): void {
    this.count = this.addresses = this.parity = 0;
  }

  see(byte: number): void {
    const bits = SET_BITS[byte]!;
    this.parity ^= bits >> 3;
    this.addresses ^= (bits & 7) | (bits & 8 ? this.count << 3 : 0);
    this.count++;
  }

  /** Inverted, so that erased data has an erased code. */
  get code(): number {
    return ~PAIRS.reduce((code, bit, pair) => {
      const odd = (this.addresses >> bit) & 1;
      return code | (((odd << 1) | (odd ^ this.parity)) << (2 * pair));
    }, 0);
  }

  /** What the status register says about the bytes seen, given the code that was stored with them. */
  result(stored: number): number {
    const difference = this.code ^ stored;
    if (difference === 0) return RESULT.clean;
    if ((difference & (difference - 1)) === 0 || difference === 1 << 31) return RESULT.inCode;
    if (difference >>> 28 || ((difference ^ (difference >> 1)) & LOW_OF_EACH_PAIR) !== LOW_OF_EACH_PAIR)
      return RESULT.several;
    const place = PAIRS.reduce((sum, bit, pair) => sum | (((difference >> (2 * pair + 1)) & 1) << bit), 0);
    return RESULT.oneBit | (place << RESULT.placeShift);
  }
}
