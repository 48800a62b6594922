/** Types do not reach programs in plain JavaScript, where a misspelt or undefined option would make a wrong image. */
import { unknownWord } from '../../choices.js';
import { inputError } from '../../errors.js';

const isText = (value: unknown): boolean => typeof value === 'string';
const listOf =
  (test: (value: unknown) => boolean) =>
  (value: unknown): boolean =>
    Array.isArray(value) && value.every(test);

const KINDS: readonly (readonly [kind: string, test: (value: unknown) => boolean, names: string])[] = [
  [
    'a string',
    isText,
    'a archive as b badBlockPolicy base board chip content cpu ecc encoding file format from image input keys output queue report save saveFormat scenario script soc source spareLayout target units uploadDir vcd',
  ],
  [
    'a whole number',
    Number.isSafeInteger,
    'blockSize entry length maxInstructions page pageSize payload size spareSize start workers',
  ],
  ['true or false', (value) => typeof value === 'boolean', 'boot installed repair skipErased'],
  ['a function', (value) => typeof value === 'function', 'onConsole onProgress onReady onUnit'],
  ['an AbortSignal', (value) => value instanceof AbortSignal, 'signal'],
  ['an array of strings', listOf(isText), 'unique'],
  ['a string or an array of them', (value) => isText(value) || listOf(isText)(value), 'dump'],
  [
    'a string or an array of numbers or strings',
    (value) => isText(value) || listOf((one) => isText(one) || Number.isSafeInteger(one))(value),
    'badBlocks',
  ],
  [
    'an object of strings',
    (value) => typeof value === 'object' && value !== null && Object.values(value).every(isText),
    'ceFolders replace set',
  ],
];

const BY_NAME = new Map(
  KINDS.flatMap(([kind, test, names]) => names.split(' ').map((name) => [name, { kind, test }] as const)),
);

/** Options of other functions pass, so that one object can serve several calls. */
export function checkOptions(options: object): void {
  for (const [name, value] of Object.entries(options)) {
    const known = BY_NAME.get(name);
    if (!known) throw inputError(unknownWord('option', name, [...BY_NAME.keys()]));
    if (value !== undefined && !known.test(value)) throw inputError(`the option ${name} must be ${known.kind}.`);
  }
}
