/** What the on-board Updater would not take in a script that flashkiln has read. */
import { recordFormatOfName } from '../../../codecs/image/records/format.js';
import { KINDS } from '../../input/kinds.js';
import { openText } from '../../input/open.js';
import type { Given } from '../../job/given.js';
import type { Job } from '../../job/job.js';
import type { ScriptOptions } from '../../job/options.js';
import { STANDARD } from '../../job/pipe-names.js';
import { packingOf } from '../../output/output-names.js';
import type { Action, Script, SourceRef } from '../../script/script.js';
import { gzipParts, nameParts, type SourceRoot } from '../../script/sources/source-root.js';
import { Sources } from '../../script/sources/sources.js';
import { type Element, readXml, type Value } from '../../script/xml.js';
import {
  type ElementWords,
  type Form,
  NUMBER,
  PERCENTAGE,
  REQUIRED_PARAMS,
  SCRIPT,
  takes,
  UNFINISHED,
} from './words.js';

export interface Objection {
  /** `file:line:column` */
  readonly place: string;
  readonly cause: string;
}

const VARIABLE = /\$\{[^{}]*\}/;
/** What flashkiln knows by its contents, and then does not store as it is. */
const DECODED = ['gzip', 'xprs', 'sparse', 'archive', 'bin', 'manifest', 'hex', 'srec'] as const;

const own = <T>(table: Readonly<Record<string, T>> | undefined, name: string): T | undefined =>
  table && Object.hasOwn(table, name) ? table[name] : undefined;

const spelt = (form: Form): string =>
  form === NUMBER ? 'a plain decimal or 0x number' : form === PERCENTAGE ? 'a whole percentage' : String(form);

function valueCause({ name, text }: Value, forms: readonly Form[]): string | undefined {
  // A parameter's value may be a key, so no message repeats it.
  if (VARIABLE.test(text) && (name === 'file' || name === 'param_value'))
    return `${name} has \${...}. The Updater has no variables, and would take that, and any doubled $, as text. Write the value itself.`;
  if (takes(forms, text)) return undefined;
  const given = `${name}="${text.slice(0, 80)}"`;
  if (name === 'subtype' && takes(UNFINISHED, text))
    return `${given} is not finished in the Updater. Build the image, and export it with --format updater.`;
  return `the Updater does not take ${given}. It takes: ${forms.map(spelt).join(', ')}.`;
}

function* inElement(element: Element, words: ElementWords): Generator<Objection> {
  const { name, place, attributes, children } = element;
  for (const wanted of words.required ?? [])
    if (![...attributes, ...children].some((one) => one.name === wanted))
      yield { place, cause: `the Updater needs ${own(words.children, wanted) ? `<${wanted}>` : wanted} here.` };
  for (const value of [...attributes, ...(words.text ? [{ name, place, text: element.text.trim() }] : [])]) {
    const forms = words.text ?? own(words.attributes, value.name);
    const cause = forms ? valueCause(value, forms) : `the Updater has no attribute ${value.name} on this <${name}>.`;
    if (cause) yield { place: value.place, cause };
  }
  const seen = new Set<string>();
  for (const child of children) {
    const inner = own(words.children, child.name);
    if (!inner) yield { place: child.place, cause: `the Updater has no <${child.name}> in <${name}>.` };
    else if (seen.has(child.name) && !words.repeats?.includes(child.name))
      yield { place: child.place, cause: `the Updater takes only one <${child.name}> in <${name}>.` };
    if (inner) yield* inElement(child, inner);
    seen.add(child.name);
  }
}

/** What its words alone show. */
function wordObjections(xml: string, name: string): Objection[] {
  const document = readXml(xml, name);
  const [first] = document.children;
  // The document names no root.
  const root = own(SCRIPT.children, first!.name) ? { ...document, place: first!.place } : first!;
  return [...inElement({ ...root, attributes: [] }, SCRIPT)];
}

function* inParameter({ name, place, params }: Action): Generator<Objection> {
  for (const wanted of own(REQUIRED_PARAMS, name.split(' ')[1] ?? '') ?? [])
    if (!(wanted in params)) yield { place, cause: `the Updater needs ${wanted} for ${name}.` };
  const { param_type: type, param_value: value } = params;
  if (type === 'number' && value !== undefined && !VARIABLE.test(value) && !NUMBER.test(value))
    yield { place, cause: `its param_value is not ${spelt(NUMBER)}, which is all that the Updater reads.` };
}

function uploadCause({ file, format }: SourceRef): string | undefined {
  if (format !== 'bin' && !packingOf(file) && !recordFormatOfName(file)) return undefined;
  return `the Updater uploads plain bytes, whatever the name or the format of ${file} says.`;
}

/** A file that is missing is left to the plan. */
async function storeCause(root: SourceRoot, script: Script, { file, format }: SourceRef): Promise<string | undefined> {
  if (file === STANDARD) return 'the Updater has no standard input. Name a file.';
  if (VARIABLE.test(file) || (format && format !== 'raw' && format !== 'bin')) return undefined;
  const parts = nameParts(file, script.mountPath);
  const found = root.find(parts);
  const isPacked = found ? /\.gz$/i.test(file) : root.find(gzipParts(parts));
  if (isPacked) return `${file} is ${found ? 'packed' : `there only as ${file}.gz`}, and the Updater unpacks nothing.`;
  if (!found || found.isFolder || format === 'raw') return undefined;
  const input = await root.file(found.path, Infinity);
  if (format === 'bin' && KINDS.bin.is(input)) return undefined;
  let kind;
  for (const name of DECODED) kind ||= await KINDS[name].is(input);
  if (format === 'bin') return `${file} is ${kind || 'no .bin image'}, and the Updater takes only one B000FF image.`;
  return kind
    ? `${file} is ${kind}. The Updater does not look at the contents, and knows only format="raw" and "bin".`
    : undefined;
}

export async function objectionsTo(
  job: Job,
  script: Script,
  { script: given, source }: ScriptOptions & { readonly script: Given },
): Promise<Objection[]> {
  const { name, text } = await openText(job, given);
  const objections = wordObjections(text, name);
  const { root } = await Sources.open(job, script, source);
  for (const action of script.actions) {
    objections.push(...inParameter(action));
    for (const ref of action.name.endsWith(' raw') ? action.sources : []) {
      const cause = action.name === 'store raw' ? await storeCause(root, script, ref) : uploadCause(ref);
      if (cause) objections.push({ place: ref.place, cause });
    }
  }
  const partOf = ({ place }: Objection, index: number): number => Number(place.split(':').at(index));
  return objections.sort((a, b) => partOf(a, -2) - partOf(b, -2) || partOf(a, -1) - partOf(b, -1));
}
