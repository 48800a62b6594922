/** A board from reset until its loaders have done: an ARM core, RAM, a SoC's devices, a NAND chip and a console. */
import { Core, STATUS } from './arm/core.js';
import { execute } from './arm/execute.js';
import { Mmu } from './arm/mmu.js';
import { Handovers } from './handovers.js';
import { type Devices, Ram } from './memory.js';
import { type Flash, Nand } from './nand.js';
import { PlainRegisters, waitsFor } from './plain-registers.js';
import { Serial } from './serial.js';
import type { Soc } from './soc.js';
import { notModelled, type Outcome, Stop, word } from './stop.js';

/** What a slow operation of a device costs, in instructions. It keeps a loader that does little else within bounds. */
const OPERATION_COST = 200;
/** A loop of up to this many instructions is seen to be endless. */
const LONGEST_IDLE_LOOP = 64;
/** Enough of an image's start to tell it from another: they take in the address of its ROM header. */
const SIGNIFICANT_BYTES = 128;

export interface Handover {
  /** Physical. */
  readonly address: number;
  /** 1 when the first loader hands over. */
  readonly stage: number;
  /** The flash pages whose data this stage has read, in order. */
  readonly pagesRead: ReadonlySet<number>;
  /** The first bytes at the address. */
  readonly code: Buffer;
}

export interface MachineOptions {
  readonly soc: Soc;
  readonly flash: Flash;
  readonly chipId: readonly number[];
  readonly keys: Uint8Array;
  /** Whether what is entered is the OS, and not another loader. */
  readonly isOs: (handover: Handover) => boolean;
}

export interface Ending {
  readonly outcome: Outcome;
  /** A clause about "the loader", or for `no-loader` about the chip. */
  readonly reason: string;
  /** Which loader was running, from 1, and the address of its last instruction. */
  readonly stage: number;
  readonly address: number;
  readonly jump?: number;
}

export class Machine {
  readonly ram: Ram;
  readonly nand: Nand;
  readonly serial: Serial;
  readonly handovers: Handovers;
  instructions = 0;
  private readonly core: Core;
  private readonly registers = new PlainRegisters();
  private stage = 0;
  private jump: number | undefined;
  private deviceAccesses = 0;

  constructor(private readonly options: MachineOptions) {
    const { soc } = options;
    this.ram = new Ram([...soc.dram, soc.sram]);
    this.serial = new Serial(options.keys);
    const spend = (): void => void (this.core.budget -= OPERATION_COST);
    this.nand = new Nand(options.flash, options.chipId, () => {
      spend();
      this.registers.awaited = undefined;
      this.serial.busy();
    });
    this.handovers = new Handovers(soc, this.ram, (address, isEmpty) => this.handOver(address, isEmpty));
    const devices = soc.devices({ nand: this.nand, serial: this.serial, registers: this.registers, spend });
    const counting: Devices = {
      read: (address, size) => (this.deviceAccesses++, devices.read(address, size)),
      write: (address, size, value) => (this.deviceAccesses++, devices.write(address, size, value)),
    };
    this.core = new Core(new Mmu(this.ram, counting, this.handovers), soc.cpuId);
  }

  private handOver(address: number, isEmpty: boolean): void {
    const { dataRead } = this.nand;
    if (
      this.options.isOs({
        address,
        stage: this.stage,
        pagesRead: dataRead,
        code: this.ram.view(address, SIGNIFICANT_BYTES),
      })
    ) {
      this.jump = address;
      throw new Stop('os', `jumps to ${word(address)}`);
    }
    if (isEmpty) throw new Stop('crash', `jumps to ${word(address)}, where nothing has been loaded`);
    // A loader that only moves itself is still the same one.
    if (dataRead.size > 0) this.stage++;
    dataRead.clear();
    this.core.mmu.flush();
    this.core.budget -= OPERATION_COST;
  }

  private step(count: number): void {
    const { core } = this;
    core.budget = count;
    try {
      execute(core);
    } finally {
      this.instructions += count - core.budget;
    }
  }

  /** Throws if the core comes back to the state that it is in now, having written nothing and asked no device. */
  private checkProgress(): void {
    const { core, handovers } = this;
    const state = (): string => `${core.next} ${core.cpsr} ${core.r.join()} ${handovers.writes} ${this.deviceAccesses}`;
    core.mmu.flush();
    const first = state();
    for (let count = 0; count < LONGEST_IDLE_LOOP; count++) {
      this.step(1);
      if (state() !== first) continue;
      const mayInterrupt = this.options.soc.mayInterrupt?.(this.registers) ?? true;
      if (mayInterrupt && !(core.status & STATUS.irqMasked)) throw notModelled('waits for an interrupt');
      throw new Stop('halt', 'stops in an endless loop');
    }
  }

  private ending({ outcome, message }: Stop): Ending {
    const { stage, jump, core, registers } = this;
    const place = { stage, address: core.address, jump };
    // A loader that gives up on hardware that we lack says nothing about the image.
    if (registers.awaited !== undefined && ['halt', 'crash', 'menu', 'limit'].includes(outcome))
      return { outcome: 'unsupported', reason: waitsFor(registers.awaited), ...place };
    return { outcome, reason: message, ...place };
  }

  /** Runs about `count` more instructions, but no more than `limit` in all. Gives how it ended, once it has. */
  run(count: number, limit: number): Ending | undefined {
    try {
      if (this.stage === 0) {
        this.core.next = this.options.soc.start(this.options.flash, this.ram) | 0;
        this.stage = 1;
      }
      this.step(Math.min(count, limit - this.instructions));
      this.checkProgress();
      if (this.instructions >= limit) throw new Stop('limit', `still runs after ${limit} instructions`);
      return undefined;
    } catch (error) {
      if (error instanceof Stop) return this.ending(error);
      throw error;
    }
  }
}
