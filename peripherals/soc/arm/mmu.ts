/** Virtual memory with ARMv7's short descriptors, and a cache of translations that makes a load a few array look-ups. */
import { type Devices, PAGE_SIZE, type Ram } from '../memory.js';
import { Stop, word } from '../stop.js';

/** Told when a page of RAM is first written since the last flush, and whenever execution enters another page. */
export interface Watcher {
  writing(physical: number): void;
  entering(physical: number): void;
}

type Access = 'reads' | 'writes to' | 'jumps to';

export const CONTROL = { mmu: 1, alignment: 2, highVectors: 1 << 13 } as const;
const ENTRIES = 1024;
const PAGE = -PAGE_SIZE;
/** A tag is a virtual page's address. With this bit it is a device's, and matches no address on the fast path. */
const DEVICE = 4;
const EMPTY = -1;
const DOMAIN = { client: 1, manager: 3 };
/** By AP[2:0]: 0 for no access, 1 to read, 2 to write too. */
const RIGHTS = { privileged: [0, 2, 2, 2, 0, 1, 1, 1], user: [0, 0, 1, 2, 0, 0, 1, 1] };

const slotOf = (address: number): number => ((address >>> 12) ^ (address >>> 22)) & (ENTRIES - 1);
const abort = (access: Access, address: number, why: string): Stop =>
  new Stop('crash', `${access} ${word(address)}, ${why}`);

export class Mmu {
  /** The system control registers that decide a translation. Call `flush` after changing one. */
  readonly registers = { control: 0, table0: 0, table1: 0, split: 0, domains: 0 };
  /** The page that instructions are fetched from, and what to add to their address to get its offset in RAM. */
  codePage = EMPTY;
  codeShift = 0;
  readonly words: Int32Array;
  private readonly halves: Uint16Array;
  private readonly bytes: Uint8Array;
  private readonly readTags = new Int32Array(ENTRIES).fill(EMPTY);
  private readonly writeTags = new Int32Array(ENTRIES).fill(EMPTY);
  private readonly readShifts = new Int32Array(ENTRIES);
  private readonly writeShifts = new Int32Array(ENTRIES);
  private isUser = false;

  constructor(
    private readonly ram: Ram,
    private readonly devices: Devices,
    private readonly watcher: Watcher,
  ) {
    const { buffer } = ram.bytes;
    [this.words, this.halves, this.bytes] = [new Int32Array(buffer), new Uint16Array(buffer), new Uint8Array(buffer)];
  }

  /** The code page stays. Loaders switch the MMU and run on, trusting the instructions that are already fetched. */
  flush(): void {
    this.readTags.fill(EMPTY);
    this.writeTags.fill(EMPTY);
  }

  setUser(isUser: boolean): void {
    if (isUser !== this.isUser) this.flush();
    this.isUser = isUser;
  }

  private descriptor(address: number): number {
    const offset = this.ram.offsetOf(address >>> 0);
    if (offset < 0) throw new Stop('crash', `has its page table at ${word(address)}, where there is no RAM`);
    return this.words[offset >> 2]!;
  }

  private permit(access: Access, address: number, domain: number, rights: number, neverRuns: number): void {
    const role = (this.registers.domains >>> (2 * domain)) & 3;
    if (role === DOMAIN.manager) return;
    const allowed = RIGHTS[this.isUser ? 'user' : 'privileged'][rights]! >= (access === 'writes to' ? 2 : 1);
    if (role !== DOMAIN.client || !allowed || (neverRuns && access === 'jumps to'))
      throw abort(access, address, 'which its page table forbids');
  }

  private translate(access: Access, address: number): number {
    const { control, table0, table1, split } = this.registers;
    if (!(control & CONTROL.mmu)) return address >>> 0;
    const bits = split & 7;
    const table = bits > 0 && address >>> (32 - bits) !== 0 ? table1 & -0x4000 : table0 & (-0x4000 >> bits);
    const first = this.descriptor(table | ((address >>> 20) << 2));
    const domain = (first >>> 5) & 15;
    const joined = (entry: number, size: number): number => ((entry & -size) | (address & (size - 1))) >>> 0;
    if ((first & 3) === 2) {
      const isSuper = first & (1 << 18);
      this.permit(access, address, isSuper ? 0 : domain, ((first >>> 10) & 3) | ((first >>> 13) & 4), first & 16);
      return joined(first, isSuper ? 1 << 24 : 1 << 20);
    }
    const second = (first & 3) === 1 ? this.descriptor((first & -0x400) | ((address >>> 10) & 0x3fc)) : 0;
    if ((second & 3) === 0) throw abort(access, address, 'which its page table does not map');
    const isSmall = second & 2;
    this.permit(access, address, domain, ((second >>> 4) & 3) | ((second >>> 7) & 4), second & (isSmall ? 1 : 0x8000));
    return joined(second, isSmall ? PAGE_SIZE : 1 << 16);
  }

  enterCode(address: number): void {
    const physical = this.translate('jumps to', address);
    this.watcher.entering(physical);
    const offset = this.ram.offsetOf(physical);
    if (offset < 0) throw abort('jumps to', address, 'where there is no RAM');
    this.codePage = address & PAGE;
    this.codeShift = (offset - address) | 0;
  }

  /** Makes the address's slot valid, and tells whether it is RAM's. */
  private fill(access: Access, address: number, tags: Int32Array, shifts: Int32Array): boolean {
    const slot = slotOf(address);
    if ((tags[slot]! & ~DEVICE) !== (address & PAGE)) {
      const physical = this.translate(access, address);
      const offset = this.ram.offsetOf(physical);
      if (offset >= 0 && access === 'writes to') this.watcher.writing(physical);
      tags[slot] = (address & PAGE) | (offset < 0 ? DEVICE : 0);
      shifts[slot] = (offset < 0 ? physical : offset) - address;
    }
    return !(tags[slot]! & DEVICE);
  }

  private checkUnaligned(access: Access, address: number): void {
    if (this.registers.control & CONTROL.alignment) throw abort(access, address, 'which is not aligned');
  }

  private readSlowly(address: number, size: number): number {
    if (address & (size - 1)) {
      this.checkUnaligned('reads', address);
      let value = 0;
      for (let index = 0; index < size; index++) value |= this.read8((address + index) | 0) << (8 * index);
      return value;
    }
    const isRam = this.fill('reads', address, this.readTags, this.readShifts);
    const place = (address + this.readShifts[slotOf(address)]!) | 0;
    if (!isRam) return this.devices.read(place >>> 0, size) & (-1 >>> (32 - 8 * size));
    return size === 4 ? this.words[place >> 2]! : size === 2 ? this.halves[place >> 1]! : this.bytes[place]!;
  }

  private writeSlowly(address: number, size: number, value: number): void {
    if (address & (size - 1)) {
      this.checkUnaligned('writes to', address);
      for (let index = 0; index < size; index++) this.write8((address + index) | 0, value >> (8 * index));
      return;
    }
    const isRam = this.fill('writes to', address, this.writeTags, this.writeShifts);
    const place = (address + this.writeShifts[slotOf(address)]!) | 0;
    if (!isRam) this.devices.write(place >>> 0, size, value & (-1 >>> (32 - 8 * size)));
    else if (size === 4) this.words[place >> 2] = value;
    else if (size === 2) this.halves[place >> 1] = value;
    else this.bytes[place] = value;
  }

  // The low bits stay in the comparison with the tag, so that an unaligned access misses.

  read32(address: number): number {
    const slot = slotOf(address);
    if (this.readTags[slot] !== (address & (PAGE | 3))) return this.readSlowly(address, 4);
    return this.words[(address + this.readShifts[slot]!) >> 2]!;
  }

  read16(address: number): number {
    const slot = slotOf(address);
    if (this.readTags[slot] !== (address & (PAGE | 1))) return this.readSlowly(address, 2);
    return this.halves[(address + this.readShifts[slot]!) >> 1]!;
  }

  read8(address: number): number {
    const slot = slotOf(address);
    if (this.readTags[slot] !== (address & PAGE)) return this.readSlowly(address, 1);
    return this.bytes[(address + this.readShifts[slot]!) | 0]!;
  }

  write32(address: number, value: number): void {
    const slot = slotOf(address);
    if (this.writeTags[slot] !== (address & (PAGE | 3))) this.writeSlowly(address, 4, value);
    else this.words[(address + this.writeShifts[slot]!) >> 2] = value;
  }

  write16(address: number, value: number): void {
    const slot = slotOf(address);
    if (this.writeTags[slot] !== (address & (PAGE | 1))) this.writeSlowly(address, 2, value);
    else this.halves[(address + this.writeShifts[slot]!) >> 1] = value;
  }

  write8(address: number, value: number): void {
    const slot = slotOf(address);
    if (this.writeTags[slot] !== (address & PAGE)) this.writeSlowly(address, 1, value);
    else this.bytes[(address + this.writeShifts[slot]!) | 0] = value;
  }
}
