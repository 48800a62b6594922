/** `${name}` in parameter values and file names. Names ignore case, and `$${` stands for a plain `${`. */
import { inputError } from '../../errors.js';
import type { Action, Script } from './script.js';

const REFERENCE = /\$(\$?)\{([^{}]*)\}/g;

/** By lower-case name. */
export type Values = ReadonlyMap<string, string>;

export const variableKey = (name: string): string => name.trim().normalize('NFC').toLowerCase();

export function toValues(given: Readonly<Record<string, string>> = {}): Values {
  return new Map(Object.entries(given).map(([name, value]) => [variableKey(name), value]));
}

export function substitute(text: string, values: Values): string {
  if (!text.includes('${')) return text;
  return text.replace(REFERENCE, (_, escaped: string, name: string) => {
    const value = escaped ? `\${${name}}` : values.get(variableKey(name));
    if (value !== undefined) return value;
    throw inputError(
      `\${${name}} has no value. Give --set ${name}=VALUE or a column of that name, or write $\${${name}} for the text itself.` +
        (values.size > 0 ? ` Known: ${[...values.keys()].join(', ')}.` : ''),
    );
  });
}

export function variablesIn(text: string): string[] {
  return [...text.matchAll(REFERENCE)].filter((match) => !match[1]).map((match) => variableKey(match[2]!));
}

export function variablesOf({ name, sources, params }: Action): string[] {
  const files = /^(store|upload)/.test(name) ? sources.map(({ file }) => file) : [];
  return [...files, params.param_value, params.folder, params.file_name, params.label].flatMap((text) =>
    variablesIn(text ?? ''),
  );
}

export const scriptVariables = (script: Script): Set<string> => new Set(script.actions.flatMap(variablesOf));

/** Those that give a `float` its value. Their digits all count, and may come with an exponent. */
export const floatVariables = ({ actions }: Script): Set<string> =>
  new Set(actions.filter(({ params }) => params.param_type === 'float').flatMap(variablesOf));
