/** The general-purpose memory controller, with the NAND chip on its first chip select. */
import type { Surroundings } from '../soc.js';
import { notModelled, word } from '../stop.js';
import { ECC_REGISTERS, EccEngine } from './ecc-engine.js';

export const GPMC = 0x6e000000;
// prettier-ignore
const AT = {
  systemStatus: 0x14, events: 0x18, status: 0x54, config1: 0x60, config7: 0x78, command: 0x7c, address: 0x80, data: 0x84,
  prefetchConfig: 0x1e0, prefetchControl: 0x1ec, prefetchStatus: 0x1f0,
} as const;
const CHIP_SELECTS = { count: 8, stride: 0x30 };
const CONFIG1 = { nand: 2 << 10, wide: 1 << 12 };
/** Valid, at 0x08000000. */
const ROM_CONFIG7 = 0xf48;
const PREFETCH_BY_DMA = 1 << 2;
/** The chip is never busy and the FIFO never lags, so these say that all is done. */
const CONSTANTS = new Map<number, number>([
  [AT.systemStatus, 1],
  [AT.events, 0xf03],
  [AT.status, 0xf01],
  [AT.prefetchStatus, 0x40010000],
]);

export class Gpmc {
  private readonly ecc: EccEngine;
  /** The bytes of one bus cycle, as the controller is set up. The chip may have another width. */
  private cycleBytes = 1;
  /** The top byte of the addresses at which the prefetch FIFO answers. */
  private window = 0;
  /** Half of a 16-bit cycle, while the FIFO is used a byte at a time. */
  private halfCycle = -1;

  constructor(private readonly board: Surroundings) {
    this.ecc = new EccEngine(board.spend);
    this.write(AT.config1, 4, CONFIG1.nand | (board.nand.flash.busWidth === 16 ? CONFIG1.wide : 0));
    this.write(AT.config7, 4, ROM_CONFIG7);
  }

  /** An access that is narrower than the bus is still a whole cycle. */
  private readData(size: number): number {
    const { cycleBytes, ecc } = this;
    let value = 0;
    for (let done = 0; done < size; done += cycleBytes) {
      const cycle = this.board.nand.read() & (cycleBytes === 2 ? 0xffff : 0xff);
      ecc.see(cycle);
      if (cycleBytes === 2) ecc.see(cycle >> 8);
      value |= cycle << (8 * done);
    }
    return value;
  }

  private writeData(size: number, value: number): void {
    const { cycleBytes, ecc } = this;
    for (let done = 0; done < size; done += cycleBytes) {
      const cycle = (value >> (8 * done)) & (cycleBytes === 2 ? 0xffff : 0xff);
      ecc.see(cycle);
      if (cycleBytes === 2) ecc.see(cycle >> 8);
      this.board.nand.write(cycle);
    }
  }

  isFifo(address: number): boolean {
    return address >>> 24 === this.window;
  }

  readFifo(size: number): number {
    const { halfCycle } = this;
    if (size >= this.cycleBytes) return this.readData(size);
    const value = halfCycle < 0 ? this.readData(2) : halfCycle;
    this.halfCycle = halfCycle < 0 ? value >> 8 : -1;
    return value;
  }

  writeFifo(size: number, value: number): void {
    const { halfCycle } = this;
    if (size >= this.cycleBytes) return this.writeData(size, value);
    if (halfCycle >= 0) this.writeData(2, halfCycle | (value << 8));
    this.halfCycle = halfCycle < 0 ? value : -1;
  }

  private refuseOtherChips(offset: number): void {
    const { count, stride } = CHIP_SELECTS;
    const select = Math.floor((offset - AT.config1) / stride);
    if (select > 0 && select < count && offset - select * stride >= AT.command)
      throw notModelled(`uses a NAND chip on chip select ${select}, at ${word(GPMC + offset)}`);
  }

  read(offset: number, size: number): number {
    if (offset === AT.data) return this.readData(size);
    const aligned = offset & ~3;
    const known =
      aligned >= ECC_REGISTERS.config && aligned < ECC_REGISTERS.end ? this.ecc.read(aligned) : CONSTANTS.get(aligned);
    if (known !== undefined) return known >> (8 * (offset & 3));
    this.refuseOtherChips(offset);
    return this.board.registers.read(GPMC + offset);
  }

  write(offset: number, size: number, value: number): void {
    const { nand, registers } = this.board;
    if (offset === AT.data) return this.writeData(size, value);
    if (offset === AT.command) return nand.command(value & 0xff);
    if (offset === AT.address) return nand.address(value & 0xff);
    if (offset >= ECC_REGISTERS.config && offset < ECC_REGISTERS.end) return this.ecc.write(offset, value);
    this.refuseOtherChips(offset);
    registers.write(GPMC + offset, size, value);
    if (offset === AT.config1) this.cycleBytes = value & CONFIG1.wide ? 2 : 1;
    else if (offset === AT.config7) this.window = value & 0x3f;
    else if (offset === AT.prefetchControl) {
      this.halfCycle = -1;
      if (value & 1 && registers.get(GPMC + AT.prefetchConfig) & PREFETCH_BY_DMA)
        throw notModelled('reads the NAND chip by DMA, as GPMC_PREFETCH_CONFIG1 has it');
    }
  }
}
