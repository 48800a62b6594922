// The selected format, as ../program.ts writes it, and the records through which the loops and the kernels talk.
//
// A raw page is one string of bits. "Runs" is the address of a list of u32 pairs, the first bit and the number of
// bits, that ends with a length of 0.

export const HAMMING: u32 = 0;
export const BCH: u32 = 1;

export const MOST_STEPS: usize = 128;
export const MOST_STRENGTH: usize = 72;
/** Room for the longest code, and for the state from which it comes. */
export const CODE_ROOM: usize = 160;

export class Step {
  group!: Group;
  /** Where the kernel reads in the page, if `isDirect`. Any other cover is gathered first. */
  windowAt!: usize;
  isDirect!: u32;
  /** The first byte of a parity that is one run of whole bytes, else -1. */
  parityAt!: i32;
  /** Its slot for the first page of a batch, from SLOTS. */
  slot!: usize;
  hasData!: u32;
  coverRuns!: usize;
  parityRuns!: usize;
  /** The zero bits that fill up the parity's bytes. */
  fillerRuns!: usize;
}
export const STEP_SIZE: usize = offsetof<Step>();

/** Successive steps with covers of one length, none of which covers another's parity. A kernel takes them together. */
export class Group {
  firstStep!: usize;
  endStep!: usize;
  /** From a step's slot for one page of a batch to that for the next. */
  slotStride!: usize;
  /** From one step's window to the next, if all are read in place and evenly spaced. Else 0. */
  windowStride!: usize;
  coverBits!: i32;
  /** The bytes that the kernel reads, and the bits in them before the cover. */
  window!: usize;
  leadingBits!: i32;
  /** The address of a vector that clears those bits. */
  leadingMask!: usize;
  /** The address of what is XORed onto every code. */
  mask!: usize;
  /** The kernels work out the rest. Whether an erased step is a codeword: */
  isMasked!: u32;
  firstPiece!: usize;
  endPiece!: usize;
}
export const GROUP_SIZE: usize = offsetof<Group>();

class Shape {
  /** A page with its spare. */
  pageStride!: usize;
  /** Bit i of the string is bit (i ^ order) & 7 of its byte. */
  order!: u32;
  kind!: u32;
  strength!: i32;
  polynomial!: u32;
  /** For Reed-Solomon: whether the highest power is stored first. */
  highFirst!: u32;
  codeBits!: i32;
  /** For BCH: the bytes of the kernel's state, and those at its low end that stay 0. */
  stateBytes!: usize;
  idleBytes!: usize;
  /** With the unused bits after the code. */
  parityBytes!: usize;
  /** The address of a code with a 1 in every bit that belongs to the codeword. */
  usedBits!: usize;
  /** The address of the output of ../parameters.ts. */
  parameters!: usize;
  /** Whether the masks are to be those that make an erased step a codeword. */
  masksErased!: u32;
  /** Whether two steps share a bit. */
  overlaps!: u32;
  hasSpareSteps!: u32;
  steps!: usize;
  firstStep!: usize;
  firstGroup!: usize;
  endGroup!: usize;
  batchPages!: usize;
  /** The page's data as it lies on the chip, after the swap. */
  dataRuns!: usize;
  zeroRuns!: usize;
  oneRuns!: usize;
  /** All bits of the page before the swap, in the order of the plain form. */
  plainRuns!: usize;
  /** Two bytes that change places. They are the same byte if there is no swap. */
  swapFirst!: usize;
  swapSecond!: usize;
}

/** From the host: the shape, and all that it points to. */
export const PROGRAM = memory.data(3 << 20, 64);
export const shape = changetype<Shape>(PROGRAM);

export function stepAt(index: usize): Step {
  return changetype<Step>(shape.firstStep + index * STEP_SIZE);
}

/** From a decoder: a u32 for each wrong bit, its place in the step's cover followed by its parity. */
export const WRONG_BITS = memory.data(4 * 256, 16);
/** Room for a copy of a page. */
export const PAGE_COPY = memory.data(32768, 64);

// A slot is a step in work. Its kernel reads the window's address from it, and leaves the code at its start.
export const SLOT_DATA: usize = 192;
export const SLOT_SCRATCH: usize = 160;
export const SLOT_SIZE: usize = 208;
/** A batch has at most 16 pages. */
export const SLOTS = memory.data(<i32>(MOST_STEPS * SLOT_SIZE * 16), 64);
