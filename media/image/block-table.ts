/** What a physical block is. The numbers are those of the file format. */
export const STATE = {
  erased: 0,
  programmed: 1,
  /** Bad, with contents unknown: it reads as erased but for its marker. */
  bad: 2,
  /** Bad, and kept as a dump had it. */
  badAsRead: 3,
  /** Programmed, with the bytes of a block of the base image. */
  inherited: 4,
} as const;

/** Both are of the raw block: its pages with their spare. */
export interface Checksums {
  readonly crc: number;
  readonly sum: number;
}

/** Where a stored block's bytes lie in its file. */
export interface Place {
  readonly position: number;
  /** A bit for each page, lowest first, that is 1 if the page is stored. The others are erased. Undefined if all are stored. */
  readonly pages?: Uint8Array;
}

export const isStored = (state: number): boolean => state === STATE.programmed || state === STATE.badAsRead;
export const isBad = (state: number): boolean => state === STATE.bad || state === STATE.badAsRead;

/** The blocks whose byte has one of these values, ascending. The search is native, so other stretches cost next to nothing. */
export function findBlocks(byBlock: Uint8Array, values: readonly number[]): number[] {
  const bytes = Buffer.from(byBlock.buffer, byBlock.byteOffset, byBlock.length);
  const blocks: number[] = [];
  for (const value of values) {
    for (let block = bytes.indexOf(value); block >= 0; block = bytes.indexOf(value, block)) {
      while (bytes[block] === value) blocks.push(block++);
    }
  }
  return blocks.sort((a, b) => a - b);
}

/** Each block's state, checksums and place. */
export class BlockTable {
  readonly states: Uint8Array;
  /** A stored block's CRC, or an inherited block's number in the base. */
  private readonly values: Uint32Array;
  private readonly sums: Uint32Array;
  private readonly positions: Float64Array;
  /** 0 for a whole block, and else 1 more than the index in `pageMaps`. */
  private readonly mapNumbers: Uint32Array;
  private readonly numberOf = new Map<string, number>();
  /** The different values of `Place.pages`, in the order in which they came. */
  readonly pageMaps: Uint8Array[] = [];

  constructor(blocks: number) {
    this.states = new Uint8Array(blocks);
    this.values = new Uint32Array(blocks);
    this.sums = new Uint32Array(blocks);
    this.positions = new Float64Array(blocks);
    this.mapNumbers = new Uint32Array(blocks);
  }

  store(block: number, state: number, { crc, sum }: Checksums, place?: Place): void {
    this.states[block] = state;
    this.values[block] = crc;
    this.sums[block] = sum;
    if (place) this.positions[block] = place.position;
    if (!place?.pages) return;
    const key = Buffer.from(place.pages).toString('latin1');
    if (!this.numberOf.has(key)) this.numberOf.set(key, this.pageMaps.push(place.pages));
    this.mapNumbers[block] = this.numberOf.get(key)!;
  }

  inherit(block: number, baseBlock: number): void {
    this.states[block] = STATE.inherited;
    this.values[block] = baseBlock;
  }

  checksums(block: number): Checksums {
    return { crc: this.values[block]!, sum: this.sums[block]! };
  }

  place(block: number): Place {
    return { position: this.positions[block]!, pages: this.pageMaps[this.mapNumbers[block]! - 1] };
  }

  mapNumber(block: number): number {
    return this.mapNumbers[block]!;
  }

  baseBlock(block: number): number {
    return this.values[block]!;
  }

  find(...states: number[]): number[] {
    return findBlocks(this.states, states);
  }
}

/** How many of a block's first `end` pages are stored. */
export function storedPages({ pages }: Pick<Place, 'pages'>, end: number): number {
  let count = 0;
  for (let page = 0; page < end; page++) count += pages ? (pages[page >> 3]! >> (page & 7)) & 1 : 1;
  return count;
}
