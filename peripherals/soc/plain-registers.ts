/** Registers of which nothing is known but that they are there. Each reads as what was last written to it, or 0. */
import { Stop, word } from './stop.js';

const MAX_REGISTERS = 65536;
/** No loader reads a register this often in a row unless it waits for the hardware to change it. */
const READS_IN_WAIT = 8;
const READS_IN_HANG = 1_000_000;

export const waitsFor = (address: number): string => `waits on the register at ${word(address)}, which is not modelled`;

export class PlainRegisters {
  /** A register that the loader has waited on in vain, and may have given up for. The machine clears it. */
  awaited: number | undefined;
  private readonly values = new Map<number, number>();
  /** How often each register has been read since anything was written. */
  private readonly reads = new Map<number, number>();

  /** The stored word, for a model that builds on it. */
  get(address: number): number {
    return this.values.get(address >>> 2) ?? 0;
  }

  read(address: number): number {
    const count = (this.reads.get(address) ?? 0) + 1;
    if (this.reads.size === MAX_REGISTERS) this.reads.clear();
    this.reads.set(address, count);
    if (count === READS_IN_WAIT) this.awaited = address;
    if (count === READS_IN_HANG) throw new Stop('unsupported', waitsFor(address));
    return this.get(address) >> (8 * (address & 3));
  }

  write(address: number, size: number, value: number): void {
    const shift = 8 * (address & 3);
    const mask = (-1 >>> (32 - 8 * size)) << shift;
    this.values.set(address >>> 2, (this.get(address) & ~mask) | ((value << shift) & mask));
    if (this.reads.size > 0) this.reads.clear();
    if (this.values.size > MAX_REGISTERS)
      throw new Stop('limit', `has written to more than ${MAX_REGISTERS} registers, the last at ${word(address)}`);
  }
}
