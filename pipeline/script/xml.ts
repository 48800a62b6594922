/** XML as the script needs it: names without regard to case, a place for everything, and nothing unknown let by. */
import { parseXml, XmlElement, XmlError, XmlText } from '@rgrove/parse-xml';
import { choose, unknownWord } from '../../choices.js';
import { locator } from '../../codecs/text.js';
import { at, inputError } from '../../errors.js';
import { MiB, parseNumber } from '../../quantities.js';

const WRAPPER = 'flashkiln-document';
const OPEN = `<${WRAPPER}>`;

export interface Value {
  readonly name: string;
  /** As written, with any spaces around it. */
  readonly text: string;
  /** `file:line:column` */
  readonly place: string;
}

export interface Element extends Value {
  readonly attributes: readonly Value[];
  readonly children: readonly Element[];
}

const MAX_DEPTH = 16;
/** Several times what the most parts and actions that a script may have need. */
const MAX_ELEMENTS = 120_000;
const MAX_ATTRIBUTES = 400_000;
/** Of all values together. The parser takes memory for each tab or line break in one. */
const MAX_VALUE_CHARACTERS = 4 * MiB;

/** A tree takes a hundred times the memory of its text, so its size is counted first. */
function checkSize(text: string, placeOf: (index: number) => string): void {
  let [elements, attributes, characters] = [0, 0, 0];
  const markup = /(<!--)|(<!\[CDATA\[)|=\s*(["'])|<[^/]/g;
  for (let match; (match = markup.exec(text));) {
    const [, comment, data, quote] = match;
    const closer = comment ? '-->' : data ? ']]>' : quote;
    const end = closer ? text.indexOf(closer, markup.lastIndex) : markup.lastIndex;
    const length = (end < 0 ? text.length : end) - markup.lastIndex;
    if (quote && (characters += length) > MAX_VALUE_CHARACTERS)
      throw inputError(
        `${placeOf(match.index)}: a script's values may have ${MAX_VALUE_CHARACTERS} characters in all.`,
      );
    if (quote) attributes++;
    else if (closer) markup.lastIndex += length;
    else elements++;
    if (elements > MAX_ELEMENTS || attributes > MAX_ATTRIBUTES) {
      throw inputError(
        `${placeOf(match.index)}: a script may have ${MAX_ELEMENTS} elements and ${MAX_ATTRIBUTES} attributes.`,
      );
    }
  }
}

/** The document's top-level elements, as the children of one: a script may have several, and so no root. */
export function readXml(text: string, fileName: string): Element {
  const locate = locator(text);
  const placeOf = (index: number): string => `${fileName}:${locate(index)}`;
  const tooDeep = (place: string): Error => inputError(`${place}: elements are nested more than ${MAX_DEPTH} deep.`);
  checkSize(text, placeOf);
  // The declaration and a plain document type say nothing that we need. Spaces keep every place as it was.
  const body = text.replace(/<\?xml\s[^<>]*>|<!DOCTYPE[^<>[]*>/gi, (match) =>
    match.replace(/[^\n]+/g, (line) => ' '.repeat(line.length)),
  );
  const convert = (node: XmlElement, depth: number): Element => {
    const start = node.start - OPEN.length;
    const place = placeOf(start);
    if (depth > MAX_DEPTH) throw tooDeep(place);
    const pattern = /([^\s=<]+)\s*=\s*(?:"[^"]*"|'[^']*')/g;
    pattern.lastIndex = start;
    return {
      name: node.name.toLowerCase(),
      place,
      text: node.children.map((child) => (child instanceof XmlText ? child.text : '')).join(''),
      attributes: Object.entries(node.attributes)
        .map(([name, value]) => ({
          name: name.toLowerCase(),
          text: value,
          place: placeOf(pattern.exec(body)?.index ?? start),
        }))
        .filter(({ name }) => !/^(xmlns|xsi:|xml:)/.test(name)),
      children: node.children.filter((child) => child instanceof XmlElement).map((child) => convert(child, depth + 1)),
    };
  };
  try {
    return convert(parseXml(`${OPEN}${body}</${WRAPPER}>`, { includeOffsets: true }).root!, 0);
  } catch (error) {
    if (error instanceof RangeError) throw tooDeep(fileName);
    if (!(error instanceof XmlError)) throw error;
    const doctype = body.search(/<!DOCTYPE/i);
    if (doctype >= 0)
      throw inputError(`${placeOf(doctype)}: a DOCTYPE that declares entities is not allowed in a script.`);
    const column = error.column - (error.line === 1 ? OPEN.length : 0);
    const cause = error.message
      .replace(/ \(line \d[^]*/, '')
      .replace(`Missing end tag for element ${WRAPPER}`, 'Stray end tag or markup');
    throw inputError(`${fileName}:${error.line}:${Math.max(column, 1)}: this is not well-formed XML. ${cause}.`);
  }
}

/** Refuses attributes, children and text that are not allowed, and gives the attributes by name. */
export function expect(
  element: Element,
  attributes: readonly string[],
  children: readonly string[] = [],
): Map<string, Value> {
  for (const [what, found, allowed] of [
    ['attribute', element.attributes, attributes],
    ['element', element.children, children],
  ] as const) {
    const unknown = found.find(({ name }) => !allowed.includes(name));
    if (unknown)
      throw inputError(`${unknown.place}: in <${element.name}>: ${unknownWord(what, unknown.name, allowed)}`);
  }
  if (element.text.trim() !== '') {
    throw inputError(`${element.place}: <${element.name}> holds stray text: "${element.text.trim().slice(0, 40)}".`);
  }
  const values = new Map(element.attributes.map((value) => [value.name, value]));
  const twice = element.attributes.find((value) => values.get(value.name) !== value);
  if (twice) throw inputError(`${twice.place}: the attribute ${twice.name} is given twice.`);
  return values;
}

export const childrenOf = (element: Element, name: string): Element[] =>
  element.children.filter((child) => child.name === name);

export function optionalChild(element: Element, name: string): Element | undefined {
  const [first, second] = childrenOf(element, name);
  if (second) throw inputError(`${second.place}: only one <${name}> is allowed here. The first is at ${first!.place}.`);
  return first;
}

export function requiredChild(element: Element, name: string): Element {
  const child = optionalChild(element, name);
  if (!child) throw inputError(`${element.place}: <${name}> is missing here.`);
  return child;
}

export function requiredValue(element: Element, name: string): Value {
  const value = element.attributes.find((attribute) => attribute.name === name);
  if (!value?.text.trim()) throw inputError(`${element.place}: <${element.name}> needs the attribute ${name}.`);
  return value;
}

/** One of a list of words. `spellings` maps other accepted forms to them. */
export function keyword<T extends string>(
  value: Value,
  choices: readonly T[],
  spellings: Readonly<Record<string, T>> = {},
): T {
  const word = value.text.trim().toLowerCase().replace(/\s+/g, ' ');
  return Object.hasOwn(spellings, word)
    ? spellings[word]!
    : at(value.place, () => choose(value.name, value.text.trim(), choices));
}

export const boolean = (value: Value): boolean => keyword(value, ['true', 'false']) === 'true';

/** A number, or one of the given words. */
export function number<T extends string = never>(value: Value, words: readonly T[] = []): number | NoInfer<T> {
  const parsed = parseNumber(value.text);
  if (parsed !== undefined) return parsed;
  if (words.length > 0 && /^\s*[a-z]/i.test(value.text)) return keyword(value, words);
  throw inputError(
    `${value.place}: ${value.name}="${value.text.slice(0, 80)}" is not a number. Write it as 4096, 0x1000 or 4KiB.`,
  );
}
