import { inputError } from './errors.js';

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(row[j]! + (a[i] === b[j] ? 0 : 1), row[j + 1]! + 1, next[j]! + 1));
    }
    row = next;
  }
  return row[b.length]!;
}

/** Words that people bring from other tools, and a part of ours for the same thing. */
const OTHER_WORDS: Readonly<Record<string, readonly string[]>> = {
  check: ['verify'],
  compare: ['diff'],
  create: ['build'],
  dump: ['import'],
  erasesize: ['blocksize'],
  hamming: ['ham1', '1bit'],
  info: ['inspect'],
  jobs: ['workers'],
  ls: ['inspect'],
  make: ['build'],
  oob: ['spare'],
  oobsize: ['sparesize'],
  read: ['upload', 'import'],
  reedsolomon: ['rs4'],
  repair: ['import'],
  run: ['boot'],
  sectorsize: ['pagesize'],
  threads: ['workers'],
  unpack: ['extract', 'upload'],
  write: ['export'],
  writesize: ['pagesize'],
};
const MOST_SUGGESTIONS = 8;

const bare = (word: string): string => word.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/** By meaning: the choices that have the word, or ours for it, as a part. Else the nearest in spelling, if it is near. */
function suggestions(word: string, choices: readonly string[]): string[] {
  const own = bare(word);
  const parts = [own, ...(Object.hasOwn(OTHER_WORDS, own) ? OTHER_WORDS[own]! : [])].filter(
    ({ length }) => length >= 3,
  );
  const alike = choices.filter((choice) => parts.some((part) => bare(choice).includes(part)));
  if (alike.length > 0) return alike.slice(0, MOST_SUGGESTIONS);
  const distances = choices.map((choice) => editDistance(own, bare(choice)));
  const least = distances.reduce((a, b) => Math.min(a, b));
  return least <= Math.max(Math.ceil(own.length / 3), own.length > 3 ? 2 : 1)
    ? [choices[distances.indexOf(least)]!]
    : [];
}

/** The sentence for a word that is not among the choices: it gives the likely ones, and lists them all. */
export function unknownWord(what: string, word: string, choices: readonly string[]): string {
  const shown = word.slice(0, 80);
  if (choices.length === 0) return `unknown ${what} "${shown}". None is allowed here.`;
  const likely = suggestions(shown, choices).map((choice) => `"${choice}"`);
  const question = likely.length > 0 ? ` Did you mean ${likely.join(', ').replace(/, (?="[^"]*"$)/, ' or ')}?` : '';
  const isListed = likely.length < Math.min(choices.length, 2) && choices.length <= 40;
  return `unknown ${what} "${shown}".${question}${isListed ? ` Choices: ${choices.join(', ')}.` : ''}`;
}

/** The choice that a word names, ignoring case and stray spaces. */
export function choose<T extends string>(what: string, word: string, choices: readonly T[]): T {
  const wanted = String(word).trim().toLowerCase();
  const found = choices.find((choice) => choice.toLowerCase() === wanted);
  if (found === undefined) throw inputError(unknownWord(what, String(word), choices));
  return found;
}
