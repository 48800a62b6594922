/** Lets streams and bytes stand where options name files. Inside, each has a name, as a file has. */
import type { Readable, Writable } from 'node:stream';

export const INPUT_KEYS = [
  'a',
  'archive',
  'b',
  'base',
  'dump',
  'file',
  'from',
  'image',
  'input',
  'script',
  'source',
  'units',
] as const;
export const OUTPUT_KEYS = ['output', 'report', 'save', 'saveFormat'] as const;

export type Input = Readable | Uint8Array;
type InputKey = (typeof INPUT_KEYS)[number];

/** Options in which an input may also be a stream or bytes, and an output file a stream. */
export type WithStreams<Options, Folders extends keyof Options = never> = {
  readonly [Key in keyof Options]: Key extends Folders
    ? Options[Key]
    : Key extends 'dump'
      ? string | Input | readonly (string | Input)[]
      : Key extends InputKey
        ? Options[Key] | Input
        : Key extends (typeof OUTPUT_KEYS)[number]
          ? Options[Key] | Writable
          : Options[Key];
};

/** Under this key, options carry their streams by name. */
export const STREAMS = Symbol('streams');

export interface Streams {
  readonly inputs: ReadonlyMap<string, Input>;
  readonly outputs: ReadonlyMap<string, Writable>;
}

const has = (value: unknown, method: PropertyKey): boolean =>
  typeof value === 'object' && value !== null && method in value;

/** What is neither a stream nor a string is left for the check of the options. */
export function namingStreams<Options extends object>(given: WithStreams<Options>): Options {
  const options: Record<string, unknown> = { ...given };
  const streams = { inputs: new Map<string, Input>(), outputs: new Map<string, Writable>() };
  const named = (name: string, value: unknown): unknown =>
    value instanceof Uint8Array || has(value, Symbol.asyncIterator)
      ? (streams.inputs.set(name, value as Input), name)
      : value;
  for (const key of INPUT_KEYS.filter((one) => one in options)) {
    const value = options[key];
    options[key] = Array.isArray(value)
      ? value.map((one, index) => named(`<${key} ${index + 1}>`, one))
      : named(`<${key}>`, value);
  }
  for (const key of OUTPUT_KEYS.filter((one) => has(options[one], 'write'))) {
    streams.outputs.set(`<${key}>`, options[key] as Writable);
    options[key] = `<${key}>`;
  }
  return { ...options, [STREAMS]: streams } as Options;
}
