import type { Bank, Devices, Ram } from './memory.js';
import type { Flash, Nand } from './nand.js';
import type { PlainRegisters } from './plain-registers.js';
import type { Serial } from './serial.js';

/** What lies around the processor on any board. */
export interface Surroundings {
  readonly nand: Nand;
  readonly serial: Serial;
  readonly registers: PlainRegisters;
  /** To be called for work that takes far longer than an instruction. */
  readonly spend: () => void;
}

/** What a system on a chip adds to the ARM core. */
export interface Soc {
  readonly cpuId: number;
  /** Where the first loader runs. */
  readonly sram: Bank;
  /** The first is where Windows CE has its address 0x80000000. */
  readonly dram: readonly Bank[];
  /** The boot ROM's code, which we do not have. */
  readonly rom: readonly Bank[];
  /** Whether any source is enabled. Without this, one is taken to be whenever the core would accept it. */
  readonly mayInterrupt?: (registers: PlainRegisters) => boolean;
  devices(surroundings: Surroundings): Devices;
  /** Does what the boot ROM does: puts the first loader into RAM, and gives its entry. Throws a `Stop` if it finds none. */
  start(flash: Flash, ram: Ram): number;
}
