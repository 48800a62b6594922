/** What a script makes of each variable. That decides how a lot compares its values, and whether it may show them. */
import { createHash } from 'node:crypto';
import { withColons } from '../../codecs/boot/addresses.js';
import { FlashkilnError } from '../../errors.js';
import { foldCase } from '../input/names.js';
import { canonicalValue, type ParameterValue } from '../script/actions/parameter-value.js';
import { type Action, type Script, sectionsOf } from '../script/script.js';
import { variablesIn, variablesOf } from '../script/variables.js';

const DIGEST = /^sha256:[\da-f]{64}$/;

/** With its separators, so that no serial number passes for one. */
export const looksLikeMac = (text: string): boolean =>
  /^(([\da-f]{2}[:-]){5}[\da-f]{2}|([\da-f]{4}\.){2}[\da-f]{4})$/i.test(text);

export const spellMac = (text: string): string => withColons(text.replace(/[:.-]/g, '').toLowerCase());

/** Undefined for a text that is not of the type. That is reported when its unit is planned. */
export function canonicalAs(type: ParameterValue['type'], text: string): string | undefined {
  try {
    return canonicalValue({ type, name: 'the value', text });
  } catch (error) {
    if (error instanceof FlashkilnError) return undefined;
    throw error;
  }
}

export class VariableUses {
  /** The actions that a lot runs. */
  readonly actions: readonly Action[];
  /** The variables that those use, or that decide the layout. */
  readonly inImages: ReadonlySet<string>;
  private readonly types = new Map<string, Set<string | undefined>>();

  constructor(script: Script) {
    this.actions = script.actions.filter(({ name }) => !name.startsWith('upload'));
    const sized = script.devices.flatMap(sectionsOf).filter(({ length }) => length === 'auto');
    this.inImages = new Set([
      ...this.actions.flatMap(variablesOf),
      ...sized.flatMap(({ sources }) => sources.flatMap(({ file }) => variablesIn(file))),
    ]);
    for (const { params } of this.actions)
      for (const name of variablesIn(params.param_value ?? ''))
        this.types.set(name, (this.types.get(name) ?? new Set<string | undefined>()).add(params.param_type));
  }

  feeds(name: string, type: string): boolean {
    return this.types.get(name)?.has(type) ?? false;
  }

  /** Any `hex` field may hold a key. */
  isKey(name: string): boolean {
    return this.feeds(name, 'hex');
  }

  /** One spelling for equal values: 00:01 and 00-01, or 16 and 0x10. */
  canonical(name: string, text: string): string {
    if (this.isKey(name)) return this.listed(name, text);
    if (looksLikeMac(text)) return spellMac(text);
    const type = this.feeds(name, 'mac') ? 'hex' : (['number', 'float'] as const).find((one) => this.feeds(name, one));
    return (type && canonicalAs(type, text)) ?? foldCase(text);
  }

  /** Whether two texts give the same bytes. */
  isSame(name: string, a: string, b: string): boolean {
    const isTyped = [...(this.types.get(name) ?? [undefined])].every((type) =>
      /^(mac|hex|number|float)$/.test(type ?? ''),
    );
    return a === b || (isTyped && this.canonical(name, a) === this.canonical(name, b));
  }

  /** As a manifest shows it. */
  listed(name: string, text: string): string {
    return this.isKey(name) && text !== '' ? digestOfValue(text) : text;
  }
}

export const isDigest = (text: string): boolean => DIGEST.test(text);

/** Of the bytes that hexadecimal text stands for, however it is spelled. Other text is taken as it is. */
export function digestOfValue(text: string): string {
  if (isDigest(text)) return text;
  const digits = canonicalAs('hex', text);
  const bytes = digits === undefined ? Buffer.from(text) : Buffer.from(digits, 'hex');
  return `sha256:${createHash('sha256').update(bytes).digest('hex')}`;
}
