/** Writes the parts of a script. */

export type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** As lines. */
export interface ScriptBody {
  readonly regions: readonly string[];
  readonly actions: readonly string[];
}

export const RESERVED: Attributes = { oem_attribute: 'reserved_readonly' };
export const wholeBlocks = (count: number): Attributes => ({ length: 'blocksize', replication: count });

const escapeXml = (text: string): string => text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
const indented = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);

function opening(name: string, attributes: Attributes): string {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined);
  return `<${name}${given.map(([key, value]) => ` ${key}="${escapeXml(String(value))}"`).join('')}`;
}

export const tag = (name: string, attributes: Attributes): string => `${opening(name, attributes)}/>`;
export const comment = (text: string): string => `<!-- ${text} -->`;

/** A device, a region or an entity, as lines. */
export function part(name: string, id: string, config: Attributes, ...inside: (string | string[])[]): string[] {
  return [`${opening(name, { id })}>`, ...indented([tag('config', config), ...inside.flat()]), `</${name}>`];
}

/** `name` is the type, then any subtype. */
export function action(name: string, id: string, params?: Attributes): string {
  const [type, subtype] = name.split(' ');
  return `${opening('action', { type, subtype })}>${tag('target', { id })}${params ? tag('params', params) : ''}</action>`;
}

/** One action with several `<params>`, as lines. */
export function actionWithEach(name: string, id: string, each: readonly Attributes[]): string[] {
  const closing = '</action>';
  return [action(name, id).replace(closing, ''), ...indented(each.map((params) => tag('params', params))), closing];
}

export function scriptText(device: readonly string[], actions: readonly string[]): string {
  const sections = [
    '<target_storage>',
    ...indented(device),
    '</target_storage>',
    '<actions>',
    ...indented(actions),
    '</actions>',
  ];
  return ['<?xml version="1.0" encoding="UTF-8"?>', '<script>', ...indented(sections), '</script>', ''].join('\n');
}
