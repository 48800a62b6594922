/** The S3C6410's NAND controller, with the chip on its first chip select. Its bus has 8 bits. */
import type { Surroundings } from '../soc.js';
import { notModelled } from '../stop.js';
import { EccEngine } from './ecc-engine.js';

export const NAND_CONTROLLER = 0x70200000;
// prettier-ignore
const AT = {
  config: 0x00, control: 0x04, command: 0x08, address: 0x0c, data: 0x10, storedLow: 0x14, storedHigh: 0x18,
  status: 0x28, result: 0x2c, code: 0x34,
} as const;
const CONTROL = { deselected: 1 << 1, restartSpare: 1 << 4, restart: 1 << 5, locked: 1 << 7 };
/** The chip is never busy: it is ready, and has just become so. */
const READY = 0x11;
const MODE = { shift: 23, names: ['1-bit', '8-bit', '4-bit', 'reserved'] };

export class NandController {
  private readonly ecc = new EccEngine();
  private control = CONTROL.deselected | CONTROL.locked;

  constructor(private readonly board: Surroundings) {}

  private stored(offset: number): number {
    return this.board.registers.get(NAND_CONTROLLER + offset);
  }

  /** Whether the data that passes now goes through the engine. The equations of its stronger codes are not published. */
  private isCoding(): boolean {
    if (this.control & CONTROL.locked) return false;
    const mode = (this.stored(AT.config) >> MODE.shift) & 3;
    if (mode !== 0) throw notModelled(`uses the NAND controller's ${MODE.names[mode]} ECC`);
    return true;
  }

  private readData(size: number): number {
    const isCoding = this.isCoding();
    let value = 0;
    for (let index = 0; index < size; index++) {
      const byte = this.control & CONTROL.deselected ? 0xff : this.board.nand.read() & 0xff;
      if (isCoding) this.ecc.see(byte);
      value |= byte << (8 * index);
    }
    return value;
  }

  private writeData(size: number, value: number): void {
    const isCoding = this.isCoding();
    for (let index = 0; index < size; index++) {
      const byte = (value >> (8 * index)) & 0xff;
      if (isCoding) this.ecc.see(byte);
      if (!(this.control & CONTROL.deselected)) this.board.nand.write(byte);
    }
  }

  /** Each register has two of the code's bytes, in the low byte of each half. */
  private storedCode(): number {
    const half = (offset: number): number => (this.stored(offset) & 0xff) | ((this.stored(offset) >> 8) & 0xff00);
    return half(AT.storedLow) | (half(AT.storedHigh) << 16);
  }

  read(offset: number, size: number): number {
    const shift = 8 * (offset & 3);
    switch (offset & ~3) {
      case AT.data:
        return this.readData(size);
      case AT.control:
        return this.control >> shift;
      case AT.status:
        return READY >> shift;
      case AT.result:
        return this.ecc.result(this.storedCode()) >> shift;
      case AT.code:
        return this.ecc.code >> shift;
      default:
        return this.board.registers.read(NAND_CONTROLLER + offset);
    }
  }

  write(offset: number, size: number, value: number): void {
    const { nand, registers } = this.board;
    const isSelected = !(this.control & CONTROL.deselected);
    if (offset === AT.data) return this.writeData(size, value);
    if (offset === AT.command && isSelected) return nand.command(value & 0xff);
    if (offset === AT.address && isSelected) return nand.address(value & 0xff);
    registers.write(NAND_CONTROLLER + offset, size, value);
    if (offset !== AT.control) return;
    if (value & CONTROL.restart) this.ecc.restart();
    this.control = value & ~(CONTROL.restart | CONTROL.restartSpare);
  }
}
