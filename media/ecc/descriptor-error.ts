import { FlashkilnError } from '../../errors.js';

/** The keys and indexes that lead to a value. */
export type JsonPath = readonly (string | number)[];

/** As in `steps[1].parity[0]`. */
export function pathText(path: JsonPath): string {
  const parts = path.map((part) => (typeof part === 'number' ? `[${part}]` : `.${part.slice(0, 40)}`));
  return parts.join('').slice(1) || 'page format';
}

/** A fault in a descriptor. The path leads to the value at fault, or to where a missing one belongs. */
export class DescriptorError extends FlashkilnError {
  readonly path: JsonPath;

  constructor(path: JsonPath, cause: string) {
    super('input', `${pathText(path)}: ${cause}`);
    this.path = path;
  }
}
