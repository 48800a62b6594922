import { inputError } from '../../../errors.js';
import { rawPageSize } from '../../../media/hardware/chip.js';
import { eccAt } from '../../../media/blocks/device.js';
import { bytesEdit } from '../../../media/blocks/edits.js';
import { counted, formatBytes, formatSize, MiB } from '../../../quantities.js';
import { withFlatSource } from '../../input/payload.js';
import { type ActionContext, onlySource, unpackLimit } from './context.js';
import { checkFits, clearTarget } from './writing.js';

/** It is for a first loader, and each page is an edit in memory. */
const MAX_LENGTH = 4 * MiB;

/** Stores pages with their spare as they were read, for a code that flashkiln cannot make. */
export async function storeVerbatim(context: ActionContext): Promise<string> {
  const { action, sources, values, state, target } = context;
  const { chip } = state.device;
  const { pageSize, spareSize } = chip;
  if (target.start % pageSize !== 0) throw inputError('it does not start on a sector. Give it alignment="sectorsize".');
  const payload = await sources.payload(onlySource(action), values, unpackLimit(chip), 'pages');
  const { name } = payload.file;
  const pages = payload.length / rawPageSize(chip);
  const has = `${name} has ${formatBytes(payload.length)}`;
  if (!Number.isInteger(pages))
    throw inputError(`${has}, which is not a whole number of ${pageSize}+${spareSize} pages.`);
  if (payload.length > MAX_LENGTH)
    throw inputError(`${has}, but at most ${formatSize(MAX_LENGTH)} can be stored verbatim.`);
  checkFits(context, name, pages * pageSize);
  await clearTarget(context);
  const bytes = withFlatSource(payload, (flat) => flat.read(0, flat.size));
  for (let page = 0; page < pages; page++) {
    const [start, raw] = [target.start + page * pageSize, bytes.subarray(page * rawPageSize(chip))];
    if (eccAt(state.device, start) !== 'none')
      throw inputError('its pages bring their own code, which an ECC would overwrite. Give the target ecc="none".');
    state.add(bytesEdit(start, new Uint8Array(raw.subarray(0, pageSize))));
    const spare = [...raw.subarray(pageSize, pageSize + spareSize)];
    state.add({ kind: 'spare', start, end: start + pageSize, offset: 0, bytes: spare });
  }
  return `${name}, ${counted(pages, 'page')} with their spare`;
}
