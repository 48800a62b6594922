import { FlashkilnError } from '../../errors.js';

/** For a volume of which nothing can be read. */
export function damage(message: string): FlashkilnError {
  return new FlashkilnError('damage', message);
}

/** Something wrong with a volume that does not stop the rest of it from being read. */
export interface Flaw {
  /** The name of its finding. With `damaged-volume`, the file or folder at `path` is not whole. */
  readonly name: 'damaged-volume' | 'torn-boot-sector' | 'untidy-volume' | 'renamed-on-volume' | 'guessed-code-page';
  /** Undefined where it is about the whole volume. The root is `/`. */
  readonly path: string | undefined;
  /** It starts with the path. */
  readonly message: string;
}

/** Hears of the flaws of one file or folder. */
export type OnFlaw = (name: Flaw['name'], message: string) => void;
