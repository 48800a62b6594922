/** The image that an action's `image_entity` names. */
import { unknownWord } from '../../../choices.js';
import { hasRomSignature, readRomHeader } from '../../../codecs/rom/rom-header.js';
import { inputError } from '../../../errors.js';
import { type Payload, withFlatSource } from '../../input/payload.js';
import { sameId, type Section, sectionsOf, type SourceRef } from '../script.js';
import { type ActionContext, onlySource, requiredParam, unpackLimit } from './context.js';
import { useOf } from './store-raw.js';

export async function imageOf(
  context: ActionContext,
): Promise<{ entity: Section; payload: Payload; stored: SourceRef | undefined }> {
  const { script, sources, values, state, effects, place } = context;
  const id = requiredParam(context, 'image_entity');
  const sections = script.devices.flatMap(sectionsOf);
  const entity = sections.find((section) => sameId(section.id, id));
  if (!entity)
    throw inputError(
      unknownWord(
        'image_entity',
        id,
        sections.map((section) => section.id),
      ),
    );
  const store = script.actions.findLast(({ name, target }) => name === 'store raw' && target!.part === entity);
  const ref = onlySource({ name: `image_entity ${entity.id}`, sources: store?.sources ?? entity.sources });
  // The image may be meant for another, larger device.
  const payload = await sources.payload(
    ref,
    values,
    Math.max(unpackLimit(state.device.chip), 2 ** 32),
    useOf(script, entity.id),
  );
  if (!store) effects.bins.push({ place, payload });
  return { entity, payload, stored: store && ref };
}

export function imageStart(payload: Payload): number {
  return (
    (payload.bin ?? payload.addressed)?.start ??
    withFlatSource(payload, (flat) => {
      if (hasRomSignature(flat)) return readRomHeader(flat).physFirst;
      throw inputError('it is not a .bin image and has no ROM header, so its start address is unknown.');
    })
  );
}

/** A flat image starts with a branch to its entry, and so does a `.bin` that names none. */
export const imageEntry = (payload: Payload): number => payload.bin?.entry || imageStart(payload);
