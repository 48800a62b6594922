/** Types do not reach programs in plain JavaScript, where a misspelt or undefined option would make a wrong image. */
import { unknownWord } from '../../choices.js';
import { inputError } from '../../errors.js';
import { isStreamFor } from './given.js';
import { type Option, optionNamed, OPTIONS } from './option-table.js';

type Test = (value: unknown) => boolean;

const isListOf = (test: Test, value: unknown): boolean => Array.isArray(value) && value.every(test);

/** `isText` passes a stream too, where one may stand for a file. */
const TYPES: Readonly<Record<Option['type'], readonly [string, (value: unknown, isText: Test) => boolean]>> = {
  text: ['a string', (value, isText) => isText(value)],
  number: ['a whole number', (value) => Number.isSafeInteger(value)],
  switch: ['true or false', (value) => typeof value === 'boolean'],
  function: ['a function', (value) => typeof value === 'function'],
  signal: ['an AbortSignal', (value) => value instanceof AbortSignal],
  list: ['an array of strings', (value, isText) => isListOf(isText, value)],
  texts: ['a string or an array of them', (value, isText) => isText(value) || isListOf(isText, value)],
  blocks: [
    'a string or an array of numbers or strings',
    (value, isText) => isText(value) || isListOf((one) => isText(one) || Number.isSafeInteger(one), value),
  ],
  pairs: [
    'an object of strings',
    (value, isText) => typeof value === 'object' && value !== null && Object.values(value).every(isText),
  ],
};

/** Options of other functions pass, so that one object can serve several calls. */
export function checkOptions(options: object): void {
  if (typeof options !== 'object' || options === null) throw inputError('the options must be an object.');
  for (const [name, value] of Object.entries(options)) {
    const option = optionNamed(name);
    if (!option) throw inputError(unknownWord('option', name, Object.keys(OPTIONS)));
    const [wanted, test] = TYPES[option.type];
    if (value !== undefined && !test(value, (one) => typeof one === 'string' || isStreamFor(option, one)))
      throw inputError(`the option ${name} must be ${wanted}.`);
  }
}
