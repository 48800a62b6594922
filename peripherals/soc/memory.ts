/** The physical address space: banks of RAM, and devices everywhere else. */

export const PAGE_SIZE = 4096;

export interface Bank {
  readonly start: number;
  readonly size: number;
  /** A second address of the same bytes. */
  readonly mirror?: number;
}

/** How far into a bank an address lies, or -1. */
export function offsetIn({ start, size, mirror = start }: Bank, address: number): number {
  if (address >= start && address < start + size) return address - start;
  return address >= mirror && address < mirror + size ? address - mirror : -1;
}

/** Addresses are unsigned, and an access has 1, 2 or 4 bytes. */
export interface Devices {
  read(address: number, size: number): number;
  write(address: number, size: number, value: number): void;
}

/** All banks lie in one buffer. The system gives it pages only as they are touched. */
export class Ram {
  readonly bytes: Buffer;

  constructor(private readonly banks: readonly Bank[]) {
    this.bytes = Buffer.from(new ArrayBuffer(banks.reduce((total, { size }) => total + size, 0)));
  }

  /** Where an address lies in `bytes`, or -1. */
  offsetOf(address: number): number {
    let offset = 0;
    for (const bank of this.banks) {
      if (offsetIn(bank, address) >= 0) return offset + offsetIn(bank, address);
      offset += bank.size;
    }
    return -1;
  }

  /** A view from an address on. It is shorter than asked for where its bank ends. */
  view(address: number, length: number): Buffer {
    const bank = this.banks.find((candidate) => offsetIn(candidate, address) >= 0);
    if (!bank) return this.bytes.subarray(0, 0);
    const offset = this.offsetOf(address);
    return this.bytes.subarray(offset, offset + Math.min(length, bank.size - offsetIn(bank, address)));
  }
}
