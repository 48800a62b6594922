/** Sees a loader hand over to what it has loaded: execution enters code in DRAM that the running stage put there. */
import type { Watcher } from './arm/mmu.js';
import { type Bank, offsetIn, PAGE_SIZE, type Ram } from './memory.js';
import type { Soc } from './soc.js';
import { notModelled, word } from './stop.js';

/** Instructions that are compared to tell new code from old. */
const SAMPLE = 16;
const ZEROS = Buffer.alloc(PAGE_SIZE);

const isIn = (banks: readonly Bank[], address: number): boolean => banks.some((bank) => offsetIn(bank, address) >= 0);

export class Handovers implements Watcher {
  /** How often a page has been written for the first time since the MMU's last flush. */
  writes = 0;
  /** The pages of DRAM that this stage has written, with what each held before, unless that was zeros. */
  private before = new Map<number, Buffer | undefined>();
  private readonly everWritten = new Set<number>();

  constructor(
    private readonly soc: Soc,
    private readonly ram: Ram,
    /** `isEmpty` says that nothing was ever written there. If it returns, a new stage runs. */
    private readonly onHandover: (address: number, isEmpty: boolean) => void,
  ) {}

  /** The addresses of the pages that the running stage has written, in that order. */
  get writtenPages(): number[] {
    return [...this.before.keys()].map((page) => page * PAGE_SIZE);
  }

  writing(address: number): void {
    const page = address >>> 12;
    this.writes++;
    if (this.before.has(page) || !isIn(this.soc.dram, address)) return;
    const old = this.everWritten.has(page) ? this.ram.view(page * PAGE_SIZE, PAGE_SIZE) : ZEROS;
    this.before.set(page, old.equals(ZEROS) ? undefined : Buffer.from(old));
    this.everWritten.add(page);
  }

  private isNewCode(address: number): boolean {
    if (!this.before.has(address >>> 12)) return false;
    // A loader may keep variables beside its code, so a page that it has written can still be its own.
    const offset = address % PAGE_SIZE;
    const old = this.before.get(address >>> 12)?.subarray(offset, offset + SAMPLE);
    return !old?.equals(this.ram.view(address, old.length));
  }

  entering(address: number): void {
    const isEmpty = !this.everWritten.has(address >>> 12);
    if (isEmpty && isIn(this.soc.rom, address)) throw notModelled(`calls the boot ROM at ${word(address)}`);
    if (isEmpty ? !isIn(this.soc.dram, address) : !this.isNewCode(address)) return;
    this.onHandover(address, isEmpty);
    this.before = new Map();
  }
}
