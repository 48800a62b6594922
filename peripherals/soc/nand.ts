/** A NAND chip as its pins show it: command, address and data cycles. It is always ready, and never fails. */
import { hex } from '../../quantities.js';
import { notModelled } from './stop.js';

/** The chip's cells. Pages count from the chip's start, and each is its data followed by its spare. */
export interface Flash {
  readonly pageSize: number;
  readonly spareSize: number;
  readonly pagesPerBlock: number;
  readonly busWidth: 8 | 16;
  read(page: number, into: Buffer): void;
  /** Replaces a page. */
  write(page: number, bytes: Buffer): void;
  erase(block: number): void;
}

// prettier-ignore
const COMMAND = {
  read: 0x00, readSecondHalf: 0x01, readSpare: 0x50, readGo: 0x30, moveOutput: 0x05, moveOutputGo: 0xe0,
  program: 0x80, moveInput: 0x85, programGo: 0x10, erase: 0x60, eraseGo: 0xd0,
  id: 0x90, status: 0x70, reset: 0xff, unlockFrom: 0x23, unlockTo: 0x24,
} as const;
/** Not write-protected, ready, and passed. */
const STATUS = 0xe0;
const SMALL_PAGE = 512;
const MAX_ADDRESS_CYCLES = 8;

export class Nand {
  /** The pages from which data, and not the spare alone, has been read. The machine clears it. */
  readonly dataRead = new Set<number>();
  /** The page that was read last. */
  lastPage: number | undefined;
  hasGivenId = false;
  /** Reads, programs and erases. */
  operations = 0;
  private readonly register: Buffer;
  private readonly cells: Buffer;
  private readonly isSmall: boolean;
  private last: number = COMMAND.reset;
  private cycles: number[] = [];
  private output: 'page' | 'status' | 'id' = 'page';
  private row = 0;
  private column = 0;
  /** On small pages, the read commands choose the part of the page that a column counts in. */
  private area = 0;
  private isUnnoted = false;

  constructor(
    readonly flash: Flash,
    private readonly id: readonly number[],
    /** Told of each operation, as those take far longer than an instruction. */
    private readonly onOperation: () => void,
  ) {
    this.register = Buffer.alloc(flash.pageSize + flash.spareSize, 0xff);
    this.cells = Buffer.alloc(this.register.length);
    this.isSmall = flash.pageSize === SMALL_PAGE;
  }

  private operate(): void {
    this.operations++;
    this.onOperation();
  }

  private load(): void {
    this.operate();
    this.flash.read((this.lastPage = this.row), this.register);
    this.isUnnoted = true;
  }

  /** Programming only clears bits. */
  private program(): void {
    const { cells, register, flash, row } = this;
    this.operate();
    flash.read(row, cells);
    for (let index = 0; index < cells.length; index++) cells[index]! &= register[index]!;
    flash.write(row, cells);
  }

  command(code: number): void {
    // A chip with small pages has no second read command, and takes no notice of one.
    if (code === COMMAND.readGo && this.isSmall) return;
    const before = this.last;
    this.last = code;
    this.cycles = [];
    this.output = code === COMMAND.status ? 'status' : code === COMMAND.id ? 'id' : 'page';
    switch (code) {
      case COMMAND.read:
      case COMMAND.reset:
        this.area = 0;
        return;
      case COMMAND.readSecondHalf:
      case COMMAND.readSpare:
        if (!this.isSmall) break;
        this.area = code === COMMAND.readSpare ? SMALL_PAGE : SMALL_PAGE / 2;
        return;
      case COMMAND.readGo:
        if (before === COMMAND.read) this.load();
        return;
      case COMMAND.program:
        this.register.fill(0xff);
        return;
      case COMMAND.programGo:
        if (before === COMMAND.program || before === COMMAND.moveInput) this.program();
        return;
      case COMMAND.eraseGo:
        if (before !== COMMAND.erase) return;
        this.operate();
        return this.flash.erase(Math.floor(this.row / this.flash.pagesPerBlock));
      default:
        if (Object.values<number>(COMMAND).includes(code)) return;
    }
    throw notModelled(`gives the NAND chip the command ${hex(code, 2)}`);
  }

  address(byte: number): void {
    const { cycles, last, isSmall } = this;
    if (cycles.length === MAX_ADDRESS_CYCLES) return;
    cycles.push(byte);
    const number = (from: number, count: number): number =>
      cycles.slice(from, from + count).reduce((total, part, index) => total + part * 256 ** index, 0);
    const columnCycles = last === COMMAND.erase ? 0 : isSmall ? 1 : 2;
    if (last === COMMAND.id) this.column = 0;
    else if (columnCycles > 0) this.column = this.area + (number(0, columnCycles) * this.flash.busWidth) / 8;
    if (cycles.length > columnCycles) this.row = number(columnCycles, 3);
  }

  /** One read cycle: a byte, or on a x16 chip a word. */
  read(): number {
    if (this.output === 'status') return STATUS;
    if (this.output === 'id') {
      this.hasGivenId = true;
      return this.id[this.column++] ?? 0;
    }
    // A small page has no second command, and is read once its address is there.
    if (this.isSmall && this.cycles.length > 1) {
      this.cycles = [];
      this.load();
    }
    const { register, column, flash } = this;
    if (this.isUnnoted && column < flash.pageSize) {
      this.dataRead.add(this.lastPage!);
      this.isUnnoted = false;
    }
    if (column + flash.busWidth / 8 > register.length) return 0xffff;
    this.column += flash.busWidth >> 3;
    return flash.busWidth === 8 ? register[column]! : register[column]! | (register[column + 1]! << 8);
  }

  write(value: number): void {
    if (this.last !== COMMAND.program && this.last !== COMMAND.moveInput) return;
    for (let shift = 0; shift < this.flash.busWidth && this.column < this.register.length; shift += 8)
      this.register[this.column++] = value >> shift;
  }
}
