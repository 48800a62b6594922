/** The state of an ARM processor: its registers, their banks, and its status. */
import { notModelled, Stop, word } from '../stop.js';
import type { Mmu } from './mmu.js';

export const MODE = {
  user: 0x10,
  fiq: 0x11,
  irq: 0x12,
  svc: 0x13,
  abort: 0x17,
  undefined: 0x1b,
  system: 0x1f,
} as const;
export const STATUS = {
  mode: 0x1f,
  thumb: 1 << 5,
  irqMasked: 1 << 7,
  bigEndian: 1 << 9,
  jazelle: 1 << 24,
  saturated: 1 << 27,
} as const;
/** The bits of `Core.flags`. */
export const FLAG = { n: 8, z: 4, c: 2, v: 1 } as const;
export const [SP, LR, PC] = [13, 14, 15];
/** How the part numbers in the main ID register start. */
const ARM11 = 0xb000;
const FIRST_BANKED = 8;
const RESET_STATUS = 0x1c0 | MODE.svc;

export const undefinedInstruction = (op: number): Stop =>
  new Stop('crash', `runs into ${word(op)}, which is no instruction`);

export class Core {
  /** While an instruction runs, r[15] is its address plus 8. Branches set `next` instead. */
  readonly r = new Int32Array(16);
  /** The address of the next instruction. */
  next = 0;
  /** The top four bits of the status register. */
  flags = 0;
  /** Its other bits. */
  status: number = RESET_STATUS;
  /** The carry out of the last shift. */
  carry = 0;
  /** How many more instructions to run. A slow device takes some away, so that a number of them stands for a time. */
  budget = 0;
  /** The address that LDREX has tagged. */
  exclusive: number | undefined;
  /** The system control coprocessor's registers that are not the MMU's. */
  readonly coprocessor = new Map<number, number>();
  /** By mode: r8 to r14 while another mode runs, and the saved status. Only FIQ has its own r8 to r12. */
  private readonly banks = new Map<number, Int32Array>(
    Object.values(MODE).map((mode) => [mode, new Int32Array(PC + 1)]),
  );

  constructor(
    readonly mmu: Mmu,
    /** The main ID register. */
    readonly id: number,
  ) {}

  /** For what came with Thumb-2 and ARMv7, which an ARM11 lacks. */
  requireArmv7(op: number): void {
    if ((this.id & 0xf000) === ARM11)
      throw new Stop('crash', `runs into ${word(op)}, which is an instruction of ARMv7, and not of its ARM11`);
  }

  get mode(): number {
    return this.status & STATUS.mode;
  }

  /** The address of the instruction that is running, or ran last. */
  get address(): number {
    return (this.r[PC]! - 8) >>> 0;
  }

  private home(mode: number, register: number): Int32Array {
    if (!this.banks.has(mode)) throw notModelled(`switches to the processor mode ${word(mode)}`);
    const isShared = register < FIRST_BANKED || mode === MODE.system || (register < SP && mode !== MODE.fiq);
    return this.banks.get(isShared ? MODE.user : mode)!;
  }

  /** The array that holds a mode's register at present. */
  registersOf(mode: number, register: number): Int32Array {
    const home = this.home(mode, register);
    return home === this.home(this.mode, register) ? this.r : home;
  }

  get spsr(): number {
    return this.home(this.mode, PC)[PC]!;
  }

  set spsr(value: number) {
    this.home(this.mode, PC)[PC] = value;
  }

  get cpsr(): number {
    return (this.flags << 28) | this.status;
  }

  set cpsr(value: number) {
    if (value & (STATUS.thumb | STATUS.jazelle)) throw notModelled('returns to Thumb code');
    if (value & STATUS.bigEndian) throw notModelled('switches to big-endian data');
    const mode = value & STATUS.mode;
    for (let register = FIRST_BANKED; register < PC && mode !== this.mode; register++) {
      this.home(this.mode, register)[register] = this.r[register]!;
      this.r[register] = this.home(mode, register)[register]!;
    }
    this.flags = value >>> 28;
    this.status = value & 0x0fffffff;
    this.mmu.setUser(mode === MODE.user);
  }

  /** A branch on which the address's lowest bit chooses the instruction set. */
  branch(target: number): void {
    if (target & 1) throw notModelled(`jumps to ${word(target - 1)} as Thumb code`);
    this.next = target & ~3;
  }

  set(register: number, value: number): void {
    if (register === PC) this.branch(value);
    else this.r[register] = value;
  }

  returnFromException(target: number, status = this.spsr): void {
    this.cpsr = status;
    this.next = target & ~3;
  }
}
