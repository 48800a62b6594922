/** JSON as people write it: with comments and trailing commas. */
import { type Node, type ParseError, parseTree, printParseErrorCode } from 'jsonc-parser';
import { inputError } from '../errors.js';
import { locator } from './text.js';

/** Its tree takes a hundred times the memory of its text. */
const MAX_CHARACTERS = 250_000;

export interface JsonText {
  readonly root: Node;
  readonly placeOf: (node: Pick<Node, 'offset'>) => string;
}

/** `kind` says what such a file is, for messages. */
export function parseJson(text: string, name: string, kind: string): JsonText {
  if (text.length > MAX_CHARACTERS) throw inputError(`${name}: a ${kind} has at most ${MAX_CHARACTERS} characters.`);
  const locate = locator(text);
  const placeOf: JsonText['placeOf'] = ({ offset }) => `${name}:${locate(offset)}`;
  const errors: ParseError[] = [];
  let root;
  try {
    root = parseTree(text.replaceAll('\u00a0', ' '), errors, { allowTrailingComma: true });
  } catch {
    throw inputError(`${name}: it is nested too deeply for a ${kind}.`);
  }
  if (root && errors.length === 0) return { root, placeOf };
  const cause = errors[0]
    ? printParseErrorCode(errors[0].error)
        .replace(/\B[A-Z]/g, ' $&')
        .toLowerCase()
    : 'it is empty';
  throw inputError(`${placeOf(errors[0] ?? { offset: 0 })}: this is not JSON: ${cause}.`);
}
