import { FlashkilnError } from '../../errors.js';

/** Undefined if the input is at fault, which `tell` then hears about. One bad part of a ROM does not stop the others. */
export function attempt<T>(work: () => T, tell?: (cause: string) => void): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    tell?.(error.message);
    return undefined;
  }
}
