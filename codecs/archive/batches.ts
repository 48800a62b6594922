/** Copies chunks of any sizes into batches of one size, so that what is made of them does not depend on the chunks. */
export class Batches {
  readonly #size: number;
  readonly #full: Buffer[] = [];
  #open: Buffer | undefined;
  #filled = 0;

  constructor(size: number) {
    this.#size = size;
  }

  add(chunk: Uint8Array): void {
    for (let taken = 0; taken < chunk.length;) {
      const count = Math.min(chunk.length - taken, this.#size - this.#filled);
      this.#open ??= Buffer.allocUnsafeSlow(this.#size);
      this.#open.set(count === chunk.length ? chunk : chunk.subarray(taken, taken + count), this.#filled);
      taken += count;
      if ((this.#filled += count) < this.#size) return;
      this.#full.push(this.#open);
      [this.#open, this.#filled] = [undefined, 0];
    }
  }

  takeFull(): Buffer[] {
    return this.#full.splice(0);
  }

  /** What fills no batch. It may be empty. */
  takeRest(): Buffer {
    const rest = Buffer.from(this.#open?.subarray(0, this.#filled) ?? []);
    this.#filled = 0;
    return rest;
  }
}
