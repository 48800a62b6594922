/** The physical address space: banks of RAM, and devices everywhere else. */

export const PAGE_SIZE = 4096;

export interface Bank {
  readonly start: number;
  readonly size: number;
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
    for (const { start, size } of this.banks) {
      if (address >= start && address < start + size) return offset + address - start;
      offset += size;
    }
    return -1;
  }

  /** A view from an address on. It is shorter than asked for where its bank ends. */
  view(address: number, length: number): Buffer {
    const bank = this.banks.find(({ start, size }) => address >= start && address < start + size);
    if (!bank) return this.bytes.subarray(0, 0);
    const offset = this.offsetOf(address);
    return this.bytes.subarray(offset, offset + Math.min(length, bank.start + bank.size - address));
  }
}
