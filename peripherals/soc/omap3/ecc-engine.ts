/** The GPMC's ECC engine. It notes the bytes that pass, and works a result out when its register is read. */
import { notModelled, word } from '../stop.js';
import { BchDivider, hamming } from './codes.js';

export const ECC_REGISTERS = { config: 0x1f4, control: 0x1f8, sizes: 0x1fc, hamming: 0x200, bch: 0x240, end: 0x2c0 };
const CONFIG = { enabled: 1, bch8: 1 << 12, bch16: 1 << 13, bch: 1 << 16 };
const CLEAR = 1 << 8;
/** Both Hamming sizes are 512 bytes after a reset. */
const RESET_SIZES = 0x3fcff000;
const SECTOR_NIBBLES = 1024;
/** More than nine Hamming results or eight BCH sectors with their spare can cover. */
const CAPACITY = 8192;
/** By wrap mode: the nibbles of padding before each stored code. Mode 6 is for writing, and takes the data alone. */
const PADDING: Readonly<Record<number, number>> = { 4: 0, 9: 1 };
const WRITING_MODE = 6;

export class EccEngine {
  private config = 0;
  private sizes = RESET_SIZES;
  /** The Hamming result that the first byte goes to, from 0. */
  private firstResult = 0;
  private readonly seen = new Uint8Array(CAPACITY);
  private count = 0;
  private readonly dividers = new Map<number, BchDivider>();
  private last?: { readonly sector: number; readonly count: number; readonly words: number[] };

  constructor(
    /** Told of each result that is worked out, which takes far longer than an instruction. */
    private readonly onResult: () => void,
  ) {}

  see(byte: number): void {
    if (this.config & CONFIG.enabled && this.count < CAPACITY) this.seen[this.count++] = byte;
  }

  private size(which: number): number {
    return (this.sizes >> (which ? 22 : 12)) & 0xff;
  }

  private hammingResult(result: number): number {
    const bytesOf = (index: number): number => 2 * (this.size((this.sizes >> index) & 1) + 1);
    let start = 0;
    for (let index = this.firstResult; index < result; index++) start += bytesOf(index);
    if (result < this.firstResult) return 0;
    this.onResult();
    return hamming(this.seen.subarray(start, Math.min(start + bytesOf(result), this.count)));
  }

  private bchResult(sector: number): number[] {
    const { config, count } = this;
    if (this.last?.sector === sector && this.last.count === count) return this.last.words;
    const [mode, sectors] = [(config >> 8) & 15, ((config >> 4) & 7) + 1];
    const padding = PADDING[mode];
    if (config & CONFIG.bch16 || (padding === undefined && mode !== WRITING_MODE))
      throw notModelled(`uses the BCH engine with GPMC_ECC_CONFIG ${word(config)}`);
    const strength = config & CONFIG.bch8 ? 8 : 4;
    if (!this.dividers.has(strength)) this.dividers.set(strength, new BchDivider(strength));
    const runs: [number, number][] = [[sector * SECTOR_NIBBLES, SECTOR_NIBBLES]];
    if (padding !== undefined)
      runs.push([sectors * SECTOR_NIBBLES + this.size(0) + sector * (padding + this.size(1)) + padding, this.size(1)]);
    this.onResult();
    this.last = { sector, count, words: this.dividers.get(strength)!.remainder(this.seen.subarray(0, count), runs) };
    return this.last.words;
  }

  read(offset: number): number {
    if (offset >= ECC_REGISTERS.bch) return this.bchResult((offset - ECC_REGISTERS.bch) >> 4)[(offset >> 2) & 3]!;
    if (offset >= ECC_REGISTERS.hamming) return this.hammingResult((offset - ECC_REGISTERS.hamming) >> 2);
    return offset === ECC_REGISTERS.config
      ? this.config
      : offset === ECC_REGISTERS.sizes
        ? this.sizes
        : this.firstResult + 1;
  }

  write(offset: number, value: number): void {
    this.last = undefined;
    if (offset === ECC_REGISTERS.config) this.config = value;
    else if (offset === ECC_REGISTERS.sizes) this.sizes = value;
    else if (offset === ECC_REGISTERS.control) {
      // Choosing a result starts the engine anew, as clearing does.
      if (value & (CLEAR | 15)) this.count = 0;
      this.firstResult = Math.max((value & 15) - 1, 0);
    }
  }
}
