/** Windows CE ignores case in names, and so do its scripts and lists. */
import { inputError } from '../../errors.js';

export const foldCase = (name: string): string => name.normalize('NFC').toLowerCase();

/** The one of `names` that is `wanted`: exactly, or else but for case. */
export function matchName(names: readonly string[], wanted: string): string | undefined {
  if (names.includes(wanted)) return wanted;
  const [first, second] = names.filter((name) => foldCase(name) === foldCase(wanted));
  if (second) throw inputError(`"${wanted}" could be ${first} or ${second}, as case is ignored. Rename one of them.`);
  return first;
}
