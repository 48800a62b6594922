import { inputError } from '../../../errors.js';
import { LOADER_FAMILIES } from '../../vendors/rows.js';
import type { ActionContext } from './context.js';
import { imageEntry, imageOf, imageStart } from './image-entity.js';
import { rawSource } from './store-raw.js';

/** Makes the loaders' table of contents describe a stored image. */
export async function updateToc(context: ActionContext): Promise<string> {
  const { state, target } = context;
  const { chip, areas } = state.device;
  const page = { start: target.start, end: target.start + chip.pageSize };
  if (page.start % chip.pageSize !== 0 || page.end > target.end)
    throw inputError('a TOC is a whole page, but its target does not start with one.');
  const reader = state.reader();
  const kinds = LOADER_FAMILIES.flatMap(({ settings }) => settings ?? []);
  const settings = kinds.find((kind) => kind.isToc(reader.page(page.start).data));
  if (!settings)
    throw inputError(
      `its target holds no TOC: that ${kinds.map(({ looks }) => looks).join(', or ')}. Store or write one before this action.`,
    );
  const { entity, payload, stored } = await imageOf(context);
  await context.sources.streamed.unpack([payload.file.path]);
  const area = areas.find(({ id }) => id === entity.id);
  if (!area || !stored)
    throw inputError(`no action stores ${entity.id} on this device, so the TOC would describe what is not there.`);
  if ((await rawSource(context, entity.id, stored, context.values, chip)).parts)
    throw inputError(
      `${entity.id} holds several regions, and what EBOOT wants in its TOC for those is not known. Write it with subtype="offset" instead.`,
    );
  const image = { area, length: payload.length, address: () => imageStart(payload), entry: () => imageEntry(payload) };
  const { edits, summary } = settings.describe(reader, page, image);
  for (const edit of edits) state.add(edit);
  return summary;
}
