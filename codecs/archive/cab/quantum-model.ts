const STEP = 8;
const MAX_TOTAL = 3800;
const FIRST_SORT = 4;
const SORT_PERIOD = 50;

/** One of Quantum's adaptive tables of symbol frequencies. */
export class QuantumModel {
  readonly symbols: Uint8Array;
  /** The sum of the frequencies from each rank to the last, so the total comes first. A final 0 follows. */
  readonly sums: Uint16Array;
  #halvingsToSort = FIRST_SORT;

  constructor(count: number) {
    this.symbols = Uint8Array.from({ length: count }, (_, rank) => rank);
    this.sums = Uint16Array.from({ length: count + 1 }, (_, rank) => count - rank);
  }

  /** Counts one use of the symbol with this rank. */
  count(rank: number): void {
    const { sums } = this;
    for (let index = 0; index <= rank; index++) sums[index]! += STEP;
    if (sums[0]! <= MAX_TOTAL) return;
    if (--this.#halvingsToSort === 0) {
      this.#halvingsToSort = SORT_PERIOD;
      this.#halveAndSort();
      return;
    }
    for (let index = sums.length - 2; index >= 0; index--) {
      sums[index] = Math.max(sums[index]! >> 1, sums[index + 1]! + 1);
    }
  }

  #halveAndSort(): void {
    const { sums, symbols } = this;
    const rows = Array.from(symbols, (symbol, rank) => ({ symbol, weight: (sums[rank]! - sums[rank + 1]! + 1) >> 1 }));
    // The order in which this exchange sort leaves equal weights is part of the format.
    for (let rank = 0; rank < rows.length; rank++) {
      for (let other = rank + 1; other < rows.length; other++) {
        if (rows[other]!.weight > rows[rank]!.weight) [rows[rank], rows[other]] = [rows[other]!, rows[rank]!];
      }
    }
    for (let rank = rows.length - 1; rank >= 0; rank--) {
      symbols[rank] = rows[rank]!.symbol;
      sums[rank] = sums[rank + 1]! + rows[rank]!.weight;
    }
  }
}
