/** Keeps the loaders' table of contents (TOC) in step with the images that it describes. */
import { chipSize } from '../../../media/hardware/chip.js';
import { inputError } from '../../../errors.js';
import { blockRange, overlap, type Range } from '../../../media/blocks/device.js';
import { findRomHeader } from '../../../codecs/rom/rom-header.js';
import { passOver } from '../../chip/loss.js';
import type { LoaderSettings } from '../../vendors/loader-family.js';
import { LOADER_FAMILIES } from '../../vendors/rows.js';
import type { Section } from '../script.js';
import type { ActionContext } from './context.js';
import type { DeviceState } from './device-state.js';
import { describedEntity, type EntityImage, imageOf, requireEntity } from './image-entity.js';

const kinds = (): LoaderSettings[] => LOADER_FAMILIES.flatMap(({ settings }) => settings ?? []);

async function describe(
  state: DeviceState,
  settings: LoaderSettings,
  page: Range,
  image: EntityImage,
): Promise<string> {
  const [length, address] = [await image.value('image_length'), await image.value('image_start')];
  const reader = state.reader();
  const { listed, os } = (!image.hasFile && settings.find(reader)) || {};
  const entry =
    listed?.address === address && os?.start === image.area!.start ? listed.entry : await image.value('entry');
  const { edits, summary } = settings.describe(reader, page, { area: image.area!, length, address, entry });
  for (const edit of edits) state.add(edit);
  return summary;
}

export async function updateToc(context: ActionContext): Promise<string> {
  const { state, target } = context;
  const { chip, areas } = state.device;
  const page = { start: target.start, end: target.start + chip.pageSize };
  if (page.start % chip.pageSize !== 0 || page.end > target.end)
    throw inputError('a TOC is a whole page, but its target does not start with one.');
  const ends = kinds().map((kind) => kind.reachOn(state.device)?.end ?? chipSize(chip));
  await context.sources.streamed.makeReadable(state.edits, { start: 0, end: Math.max(page.end, ...ends) });
  const { data } = state.reader().page(page.start);
  const settings = kinds().find((kind) => kind.isToc(data));
  if (!settings) {
    const looks = kinds().map((kind) => kind.looks);
    throw inputError(`its target holds no TOC: that ${looks.join(', or ')}. Store or write one before this action.`);
  }
  const entity = requireEntity(context);
  const image = await imageOf(context, entity);
  if (!image.area || !areas.includes(image.area))
    throw inputError(`no action stores ${entity.id} on this device, so the TOC would describe what is not there.`);
  if (await image.hasSeveralRegions())
    throw inputError(
      `${entity.id} holds several regions, and what EBOOT wants in its TOC for those is not known. Write it with subtype="offset" instead.`,
    );
  return describe(state, settings, page, image);
}

/** After the last action: a TOC that no action has made describe the OS which the script has stored, does so now. */
export async function followOs(context: Omit<ActionContext, 'action' | 'target'>): Promise<void> {
  const { script, state } = context;
  const { chip, areas } = state.device;
  const settings = kinds().find((kind) => kind.reachOn(state.device));
  if (!settings) return;
  await context.sources.streamed.makeReadable(state.edits, settings.reachOn(state.device)!);
  const reader = state.reader();
  const { os, tocBlock = 0, listed } = settings.find(reader) ?? {};
  const id = areas.find(({ type, start }) => type === 'partition' && start === os?.start)?.id;
  const entity = script.actions.find(
    ({ name, target }) => /^store (raw|filesystem)/.test(name) && target!.part.id === id,
  )?.target!.part as Section | undefined;
  const isDescribed = script.actions.some(
    (action) => action.name === 'update_parameter toc' && describedEntity(script, action) === entity,
  );
  if (!entity || isDescribed) return;
  const { start } = blockRange(chip, tocBlock);
  const page = { start, end: start + chip.pageSize };
  // One that the script has written is its word, as long as it works.
  const isOwn = !state.base || state.edits.some((edit) => edit.kind === 'erase' && overlap(edit, page));
  if (isOwn && listed!.pages <= os!.sectors && !settings.isStale(reader)) return;
  if (!findRomHeader(reader.source(os!, 'pages', passOver))) return;
  const image = await imageOf(context, entity);
  if (image.area && !(await image.hasSeveralRegions())) await describe(state, settings, page, image);
}
