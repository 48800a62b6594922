/** What marks a bad-block table in the spare of its first page. No ECC covers it, so it may have a flip. */
export interface SpareSignature {
  readonly text: string;
  readonly offset: number;
  /** It lies among this many last blocks of the chip. */
  readonly blocks: number;
}

export function isWithinOneBit(signature: string, bytes: Buffer): boolean {
  const differences = Buffer.from(signature)
    .map((byte, index) => byte ^ bytes[index]!)
    .filter(Boolean);
  return differences.length <= 1 && differences.every((bits) => (bits & (bits - 1)) === 0);
}
