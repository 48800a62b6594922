import { hex } from '../../quantities.js';

/** `unsupported` and `limit` say nothing about the image. The others are what a board would do. */
export type Outcome = 'os' | 'erases' | 'no-loader' | 'menu' | 'halt' | 'crash' | 'unsupported' | 'limit';

/** Thrown from anywhere in the machine to end the run. The message is a clause about "the loader". */
export class Stop extends Error {
  constructor(
    readonly outcome: Outcome,
    message: string,
  ) {
    super(message);
  }
}

/** Registers hold signed numbers, and people read unsigned ones. */
export const word = (value: number): string => hex(value >>> 0, 8);

export const notModelled = (what: string): Stop => new Stop('unsupported', `${what}, which is not modelled`);
