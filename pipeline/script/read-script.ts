import { unknownWord } from '../../choices.js';
import { at, explained, inputError, placed } from '../../errors.js';
import { openText } from '../input/open.js';
import { readEcc } from '../job/ecc-file.js';
import type { Given } from '../job/given.js';
import type { Job } from '../job/job.js';
import { ACTION_PARAMS, type ActionName } from './action-names.js';
import { checkScriptZeros } from './leading-zeros.js';
import { type ParamName, readParams } from './params.js';
import { type Action, type Script, type ScriptDevice, type Section, sectionsOf } from './script.js';
import { readSourceStorage } from './source-storage.js';
import { allowedFaults, readSources, readTargetStorage } from './target-storage.js';
import {
  childrenOf,
  type Element,
  expect,
  keyword,
  optionalChild,
  readXml,
  requiredChild,
  requiredValue,
} from './xml.js';

const SECTIONS = ['source_storage', 'target_storage', 'actions'];
const NAMES = Object.keys(ACTION_PARAMS);
const TYPES = [...new Set(NAMES.map((name) => name.split(' ')[0]!))];
const SPELLINGS = { partition_create: 'create_partition', partition_format: 'format_partition' };
const MAX_ACTIONS = 4096;

type Targets = ReadonlyMap<string, NonNullable<Action['target']>>;

function actionName(element: Element): string {
  const subtype = expect(element, ['type', 'subtype', 'name'], ['target', 'params', 'source']).get('subtype');
  const type = keyword(requiredValue(element, 'type'), TYPES, SPELLINGS);
  const subtypes = NAMES.filter((name) => name.startsWith(`${type} `)).map((name) => name.slice(type.length + 1));
  if (subtype) return `${type} ${keyword(subtype, subtypes)}`;
  if (subtypes.length === 0) return type;
  if (subtypes.includes('raw')) return `${type} raw`;
  // The Updater asks for a place in a structure and for a name in an environment, so those tell the two apart.
  const given = new Set(childrenOf(element, 'params').flatMap(({ attributes }) => attributes.map(({ name }) => name)));
  if (given.has('param_offset') || given.has('param_length')) return `${type} offset`;
  if (given.has('param_name')) return `${type} keyvalue`;
  throw inputError(`${element.place}: ${type} needs a subtype. Choices: ${subtypes.join(', ')}.`);
}

function readTarget(element: Element, targets: Targets): Action['target'] {
  expect(element, ['id']);
  const id = requiredValue(element, 'id');
  const target = targets.get(id.text.trim().toLowerCase());
  if (target) return target;
  throw inputError(
    `${id.place}: ${unknownWord(
      'target',
      id.text,
      [...targets.values()].map(({ part }) => part.id),
    )}`,
  );
}

/** One `<action>`. Each `<params>` of an update_parameter is an action of its own. */
function readAction(element: Element, targets: Targets, job: Job): Action[] {
  const name = actionName(element) as ActionName;
  const targetElement = name === 'reset' ? optionalChild(element, 'target') : requiredChild(element, 'target');
  const target = targetElement && readTarget(targetElement, targets);
  const own = readSources(element);
  const action = {
    place: element.place,
    name,
    target,
    sources: own.length > 0 ? own : (target?.part.sources ?? []),
    params: {},
  };
  if (!name.startsWith('update_parameter')) optionalChild(element, 'params');
  const lists = childrenOf(element, 'params');
  const actions = lists.map((list) => ({
    ...action,
    place: lists.length > 1 ? list.place : action.place,
    params: readParams(list),
  }));
  for (const { place, params } of actions) {
    for (const unused of Object.keys(params).filter((param) => !ACTION_PARAMS[name].includes(param as ParamName)))
      job.report('no-effect', place, `${unused} has no effect on ${name}.`);
  }
  return actions.length > 0 ? actions : [action];
}

function readActions(element: Element | undefined, devices: readonly ScriptDevice[], job: Job): Action[] {
  if (!element) return [];
  expect(element, [], ['action']);
  const targets: Targets = new Map(
    devices.flatMap((device) =>
      [device, ...sectionsOf(device)].map((part) => [part.id.toLowerCase(), { part, device }]),
    ),
  );
  const actions = element.children.flatMap((child) => readAction(child, targets, job));
  if (actions.length > MAX_ACTIONS)
    throw inputError(`${actions[MAX_ACTIONS]!.place}: a script may have ${MAX_ACTIONS} actions.`);
  const end = actions.findIndex(({ name }) => name === 'reset') + 1 || actions.length;
  for (const { place, name } of actions.slice(end))
    job.report('no-effect', place, `this ${name} comes after reset, so it does not run.`);
  return actions.slice(0, end);
}

/** It takes the space that is left, having no length of its own and none from its entities. */
function isOpenEnded({ length, type, entities }: Section): boolean {
  const last = entities.at(-1);
  return length === undefined && type !== 'partition_table' && (!last || isOpenEnded(last));
}

function noteUnusedSizing(devices: readonly ScriptDevice[], job: Job): void {
  for (const { place, path, replication, reservePercent } of devices.flatMap(sectionsOf).filter(isOpenEnded)) {
    const note = (name: string): void =>
      job.report(
        'no-effect',
        `${place}: ${path}`,
        `${name} has no effect, as without a length it takes the space that is left.`,
      );
    if (replication !== 1) note('replication');
    if (reservePercent !== 0) note('reserve');
  }
}

export async function readScript(job: Job, given: Given): Promise<Script> {
  const { name: path, text: xml } = await openText(job, given);
  const document = readXml(xml, path);
  const [only, second] = document.children;
  // The root may have any name, and any attributes, or there may be none.
  const hasRoot = only !== undefined && second === undefined && !SECTIONS.includes(only.name);
  if (document.text.trim() !== '' || !only) {
    throw inputError(
      `${path}:1:1: this is not a script: it ${only ? 'has text outside its elements' : 'has no XML elements'}.`,
    );
  }
  const root = hasRoot ? { ...only, attributes: [] } : { ...document, name: 'script' };
  expect(root, [], SECTIONS);
  const targets = requiredChild(root, 'target_storage');
  for (const { place, text } of allowedFaults(targets)) at(place, () => job.findings.allow([text]));
  checkScriptZeros(job, root);
  const storage = readSourceStorage(optionalChild(root, 'source_storage'));
  const devices = readTargetStorage(targets, ({ place, text }) => {
    try {
      return readEcc(job, text.trim(), path);
    } catch (error) {
      throw placed(place, explained(error));
    }
  });
  noteUnusedSizing(devices, job);
  return { path, ...storage, devices, actions: readActions(optionalChild(root, 'actions'), devices, job) };
}
