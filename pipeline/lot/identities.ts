/** The values that make a unit itself, and that no other may have: MAC fields, sequences and `--unique` columns. */
import type { Setup } from '../script/plan/setup.js';
import type { Action } from '../script/script.js';
import { substitute, type Values, variablesIn } from '../script/variables.js';
import type { Problems } from './problems.js';
import { columnKey, type Unit, type UnitList, valuesOf } from './unit-list.js';
import { canonicalAs, digestOfValue, looksLikeMac, spellMac, type VariableUses } from './variable-uses.js';

/** One address in two columns is as much a duplicate as in one. No column can have this name. */
export const MAC_POOL = '\0mac';

/** Loaders come with this one, for their own downloads. */
const LOADERS_DEFAULT = '00:11:22:33:44:55';

export interface Identity {
  /** A column's key, or the name of a field that has no column of its own. */
  readonly name: string;
  /** As the header spells it. */
  readonly column: string | undefined;
  /** The names that share its values: those of its sequence. */
  readonly kin: readonly string[];
  /** The user has asked for it, so a repeat is an error that nothing allows. */
  readonly isAsked: boolean;
  /** Undefined for an empty or a malformed one. `shown` is how a ledger has it. */
  of(values: Values): { pool: string; canonical: string; shown: string } | undefined;
}

const isSameField = ({ name, target, params }: Action, other: Action): boolean =>
  other.name === name &&
  other.target?.part === target?.part &&
  (name.endsWith('offset')
    ? other.params.param_offset === params.param_offset
    : other.params.param_name === params.param_name);

function macFields({ job }: Setup, list: UnitList, uses: VariableUses, asked: ReadonlySet<string>): Identity[] {
  const fields = new Map<string, Identity>();
  for (const [index, action] of uses.actions.entries()) {
    const { param_type: type = 'string', param_name: field = '', param_value: text = '' } = action.params;
    const variables = variablesIn(text);
    const own = variables.filter((key) => list.keys.includes(key));
    // U-Boot's own names say what they hold.
    if (type !== 'mac' && !(type === 'string' && /^eth\d*addr$/.test(field) && own.length > 0)) continue;
    // A default, which a later action replaces.
    if (own.length === 0 && uses.actions.slice(index + 1).some((later) => isSameField(action, later))) continue;
    if (text === LOADERS_DEFAULT) {
      if (list.units.length > 1)
        job.report(
          'default-mac',
          action.place,
          `every unit keeps the loaders' default address, ${text}. If the boards use it on a network, give the field a column or a sequence.`,
        );
      continue;
    }
    // A unit's one address may be written in several places, and in several spellings.
    const spelling = text.toLowerCase().replace(/\$\{[^}]*\}|[\s:.-]/g, (part) => (part.length > 1 ? part : ''));
    const key = own.at(-1);
    const name = key ?? variables[0] ?? (field || 'mac');
    if (fields.has(spelling)) continue;
    fields.set(spelling, {
      name,
      column: key && list.columns[list.keys.indexOf(key)],
      kin: [name],
      isAsked: own.length === 1 && asked.has(name) && spelling === `\${${name}}`,
      of(values) {
        const address = variables.every((one) => values.has(one))
          ? canonicalAs('mac', substitute(text, values))
          : undefined;
        return address === undefined ? undefined : { pool: MAC_POOL, canonical: address, shown: address.toUpperCase() };
      },
    });
  }
  return [...fields.values()];
}

export function identitiesOf(setup: Setup, list: UnitList, uses: VariableUses): Identity[] {
  const sequences = list.sequences.map(({ names }) => names.map(columnKey));
  const asked = new Set([...sequences.flat(), ...list.unique]);
  const fields = macFields(setup, list, uses, asked);
  const columns = [...asked].filter((key) => !fields.some(({ name, isAsked }) => isAsked && name === key));
  return [
    ...columns.map((key): Identity => {
      const index = list.keys.indexOf(key);
      return {
        name: key,
        column: list.columns[index],
        kin: sequences.find((names) => names.includes(key)) ?? [key],
        isAsked: true,
        of(values) {
          const text = values.get(key);
          if (!text) return undefined;
          const isHidden = uses.isKey(key) || !list.listed.includes(index);
          if (looksLikeMac(text) && !isHidden)
            return { pool: MAC_POOL, canonical: spellMac(text), shown: spellMac(text).toUpperCase() };
          const canonical = uses.canonical(key, text);
          const plain = uses.feeds(key, 'number') && !/^(\d+|0x[\da-f]+)$/i.test(text) ? canonical : text;
          return { pool: key, canonical, shown: isHidden ? digestOfValue(canonical) : plain };
        },
      };
    }),
    ...fields,
  ];
}

export function checkRepeats(
  { job, values: defaults }: Setup,
  list: UnitList,
  identities: readonly Identity[],
  problems: Problems,
): void {
  const holders = new Map<string, { unit: Unit; identity: Identity }>();
  for (const unit of list.units) {
    const values = valuesOf(list, unit.cells, defaults);
    const told = new Set<string>();
    for (const identity of identities) {
      const { name, column } = identity;
      const value = unit.refused?.has(name) || told.has(name) ? undefined : identity.of(values);
      if (!value) continue;
      const key = `${value.pool}\0${value.canonical}`;
      const first = holders.get(key);
      if (!first) holders.set(key, { unit, identity });
      if (!first || (first.unit === unit && first.identity.name === name)) continue;
      told.add(name);
      if (column === undefined && first.identity === identity) {
        if (unit === list.units[1])
          problems.report(
            job,
            'repeated-mac',
            { place: list.place },
            undefined,
            `every unit gets the same MAC address for ${name}. Give it a column or a sequence.`,
          );
        continue;
      }
      const holder = first.unit.line === undefined ? `unit ${first.unit.name}` : `line ${first.unit.line}`;
      const own = unit.line === undefined ? `unit ${unit.name}: ` : '';
      const message = `${own}duplicate ${name}: ${holder} has it too${first.identity.name === name ? '' : `, as ${first.identity.name}`}.`;
      if (identity.isAsked && first.identity.isAsked) problems.add(unit, column, message);
      else problems.report(job, 'repeated-mac', unit, column, message);
    }
  }
}
