/**
 * LZX as cabinets use it; kernels/ does the work. The kernel holds one stream at a time, and decoders take turns in it.
 * So a decoder is cheap to make, and needs no closing.
 */
import { inputError } from '../../../errors.js';
import { checkWindow } from './history.js';
import { BLOCK_SIZE, type BlockDecoder } from './layout.js';
import { type LzxKernel, lzxKernel } from './lzx-kernel.js';

/** The decoder whose stream is in the kernel. */
let resident: LzxDecoder | undefined;

export class LzxDecoder implements BlockDecoder {
  readonly #windowBits: number;
  /** The stream's state, while another decoder has the kernel. */
  #setAside: Buffer | undefined;
  /** A frame is copied out, because it must outlast the turns of other decoders. */
  #frame = Buffer.alloc(0);
  /** A frame that failed has left a gap in the history, where the bytes of other streams lie. So nothing may follow. */
  #failure: unknown;

  constructor(windowBits: number) {
    checkWindow('LZX', windowBits, 15, 21);
    this.#windowBits = windowBits;
  }

  decode(packed: Buffer, size: number): Buffer {
    if (this.#failure) throw this.#failure;
    if (!(size >= 0 && size <= BLOCK_SIZE)) {
      throw inputError(`its LZX frame should give ${size} bytes, but one holds at most ${BLOCK_SIZE}.`);
    }
    const kernel = lzxKernel();
    if (resident !== this) LzxDecoder.#admit(this, kernel);
    const packedSize = packed.copy(kernel.memory, kernel.INPUT.value, 0, kernel.INPUT_ROOM.value);
    let start: number;
    try {
      start = kernel.decodeFrame(packedSize, size);
    } catch (error) {
      this.#failure = error;
      resident = undefined;
      throw error;
    }
    if (this.#frame.length < size) this.#frame = Buffer.allocUnsafe(size);
    return this.#frame.subarray(0, kernel.memory.copy(this.#frame, 0, start, start + size));
  }

  static #admit(decoder: LzxDecoder, kernel: LzxKernel): void {
    const state = kernel.STATE.value;
    if (resident) resident.#setAside = Buffer.from(kernel.memory.subarray(state, kernel.stateEnd()));
    if (decoder.#setAside) decoder.#setAside.copy(kernel.memory, state);
    else kernel.reset(decoder.#windowBits);
    decoder.#setAside = undefined;
    resident = decoder;
  }
}
