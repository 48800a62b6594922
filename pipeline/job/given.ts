/** The files that options name. A program may give a stream or bytes in place of a name. */
import type { Readable, Writable } from 'node:stream';
import { type Option, optionNamed } from './option-table.js';

export type Given = string | Readable | Uint8Array;
export type Output = string | Writable;

export interface GivenFile {
  readonly given: Given | Output;
  readonly names: NonNullable<Option['names']>;
  /** What messages call it, if it is a stream. */
  readonly label: string;
}

const has = (value: unknown, method: PropertyKey): boolean =>
  typeof value === 'object' && value !== null && method in value;

export const isStreamFor = ({ names }: Option, value: unknown): boolean =>
  names === 'output'
    ? has(value, 'write')
    : (names === 'input' || names === 'document') && (value instanceof Uint8Array || has(value, Symbol.asyncIterator));

/** It takes options that have not been checked, since streams must be closed even if those are wrong. */
export function givenFiles(options: object): GivenFile[] {
  return Object.entries(options ?? {}).flatMap(([key, value]: [string, unknown]) => {
    const option = optionNamed(key);
    if (!option?.names || !value) return [];
    const hasSeveral = Array.isArray(value) || option.type === 'pairs';
    return (hasSeveral ? Object.values(value) : [value]).flatMap((one: unknown, index): GivenFile[] => {
      const given = option.type === 'blocks' ? /^@(.+)/s.exec(String(one))?.[1] : one;
      if (typeof given !== 'string' && !isStreamFor(option, given)) return [];
      return [{ given: given as Given, names: option.names!, label: `<${key}${hasSeveral ? ` ${index + 1}` : ''}>` }];
    });
  });
}
