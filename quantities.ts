/** Numbers as users write and read them. Offsets pass 2^32, so nothing here uses 32-bit operators. */

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

export function alignUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

export function alignDown(value: number, unit: number): number {
  return Math.floor(value / unit) * unit;
}

export function hex(value: number, digits = 1): string {
  return `0x${value.toString(16).toUpperCase().padStart(digits, '0')}`;
}

/** `36 MiB` */
export function formatSize(bytes: number): string {
  let unit = 0;
  while (unit < UNITS.length - 1 && bytes >= KiB ** (unit + 1)) unit++;
  return `${Number((bytes / KiB ** unit).toFixed(2))} ${UNITS[unit]}`;
}

/** `0x2400000 bytes (36 MiB)`. A size that is not round is given in full, so that one byte too many shows. */
export function formatBytes(bytes: number): string {
  return `${hex(bytes)} bytes (${bytes % KiB === 0 && bytes > 0 ? formatSize(bytes) : bytes})`;
}

/** `1 block`, `2 blocks` */
export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** `3, 7-9`, cut short if it is long. */
export function listNumbers(numbers: readonly number[], most = 12): string {
  const runs: [number, number][] = [];
  for (const number of numbers) {
    if (runs.at(-1)?.[1] === number - 1) runs.at(-1)![1] = number;
    else runs.push([number, number]);
  }
  return (
    runs
      .slice(0, most)
      .map(([first, last]) => (first === last ? first : `${first}-${last}`))
      .join(', ') + (runs.length > most ? ', ...' : '')
  );
}

/** `a, b and 3 more` */
export function listWords(words: readonly string[], most: number): string {
  return words.slice(0, most).join(', ') + (words.length > most ? ` and ${words.length - most} more` : '');
}

/** Data sheets count in bits, and write that `Gb`. So that spelling is no size here. */
export const NUMBER = /^(0[xX][\da-fA-F]+|\d+)\s*(?:([kmgtKMGT])(?:[iI][bB]|B|(?<=[kmgt])b)?)?$/;

export const unitOf = (letter: string | undefined): number =>
  KiB ** (letter ? 'kmgt'.indexOf(letter.toLowerCase()) + 1 : 0);

/** Reads decimal, `0x` hexadecimal, or a size such as `128KiB` or `16M`. Gives undefined for anything else. */
export function parseNumber(text: string): number | undefined {
  const match = NUMBER.exec(text.trim());
  if (!match) return undefined;
  const value = Number(match[1]) * unitOf(match[2]);
  return Number.isSafeInteger(value) ? value : undefined;
}

/** What is wrong with a number such as 00220000, which `parseNumber` takes for decimal. One digit after the zeros is safe. */
export function zerosObjection(text: string): string | undefined {
  const [word, digits] = /^0+([1-9]\d{1,15})$/.exec(text.trim()) ?? [];
  return (
    word &&
    `${word} has leading zeros, with which other programs mean hexadecimal or octal. Write 0x${word} or ${digits}.`
  );
}
