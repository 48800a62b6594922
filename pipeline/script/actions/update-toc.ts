import { DESCRIPTOR, descriptorBody, LOADED, readToc } from '../../../codecs/boot/samsung-boot.js';
import { inputError } from '../../../errors.js';
import { bytesEdit } from '../../../media/blocks/edits.js';
import { counted, formatBytes, hex } from '../../../quantities.js';
import type { ActionContext } from './context.js';
import { imageEntry, imageOf, imageStart } from './image-entity.js';
import { rawSource } from './store-raw.js';

/** Makes the TOC of Samsung's EBOOT describe a stored image: the OS if that is in a partition, and else EBOOT. */
export async function updateToc(context: ActionContext): Promise<string> {
  const { state, target } = context;
  const { chip, areas } = state.device;
  const page = { start: target.start, end: target.start + chip.pageSize };
  if (page.start % chip.pageSize !== 0 || page.end > target.end)
    throw inputError('a TOC is a whole page, but its target does not start with one.');
  const { data, infos } = state.reader().page(page.start);
  const toc = readToc(data);
  if (!toc)
    throw inputError(
      'its target holds no TOC: that starts with NTOC, and has a descriptor of EBOOT. Store or write one before this action.',
    );
  const { entity, payload, stored } = await imageOf(context);
  const area = areas.find(({ id }) => id === entity.id);
  if (!area || !stored)
    throw inputError(`no action stores ${entity.id} on this device, so the TOC would describe what is not there.`);
  if ((await rawSource(context, entity.id, stored, context.values, chip)).parts)
    throw inputError(
      `${entity.id} holds several regions, and what EBOOT wants in its TOC for those is not known. Write it with subtype="offset" instead.`,
    );
  const isOs = area.type === 'partition';
  if (!isOs && payload.length > LOADED.eboot)
    throw inputError(
      `${entity.id} is no partition, and so is taken for EBOOT. But it has ${formatBytes(payload.length)}, and STEPLDR loads ${formatBytes(LOADED.eboot)}.`,
    );
  const image = {
    pages: Math.ceil(payload.length / chip.pageSize),
    address: imageStart(payload),
    entry: imageEntry(payload),
    firstPage: Math.floor(area.start / chip.pageSize),
  };
  state.add(bytesEdit(page.start + toc[isOs ? 'os' : 'eboot'].offset + DESCRIPTOR.pages, descriptorBody(image)));
  // Of its marked pages, EBOOT gives this one alone a sector number.
  if (infos[0]!.badMark) state.add({ kind: 'sectors', ...page, ...infos[0]!, origin: page.start });
  return `${isOs ? 'the OS' : 'EBOOT'}: ${counted(image.pages, 'page')} at ${hex(image.address, 8)}, entered at ${hex(image.entry, 8)}`;
}
