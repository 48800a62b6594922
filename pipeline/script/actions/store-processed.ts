import { inputError } from '../../../errors.js';
import type { Chip } from '../../../media/hardware/chip.js';
import { PROCESSED_INFO_SIZE } from '../../../media/hardware/spare-layouts.js';
import { counted, formatBytes } from '../../../quantities.js';
import type { Payload } from '../../input/payload.js';
import { type ActionContext, onlySource, unpackLimit } from './context.js';
import { uploadedPayload } from './upload.js';
import { checkFits, clearTarget } from './writing.js';

/** The flash that a processed file takes: its sectors without their SectorInfo. */
export function processedLength({ file }: Payload, { pageSize }: Chip): number {
  const sectors = file.size / (pageSize + PROCESSED_INFO_SIZE);
  if (Number.isInteger(sectors)) return sectors * pageSize;
  throw inputError(
    `${file.name} has ${formatBytes(file.size)}, which is not a whole number of ${pageSize}-byte sectors ` +
      `with ${PROCESSED_INFO_SIZE} bytes of SectorInfo each. For plain sectors, use subtype="raw".`,
  );
}

export async function storeProcessed(context: ActionContext): Promise<string> {
  const { action, sources, values, state, target } = context;
  const { chip, spareLayout } = state.device;
  if (!spareLayout)
    throw inputError('a processed file holds SectorInfo, but this device has no spare layout to keep it in.');
  if (target.start % chip.pageSize !== 0)
    throw inputError('it does not start on a sector. Give it alignment="sectorsize".');
  const payload =
    (await uploadedPayload(context, 'processed')) ??
    (await sources.payload(onlySource(action), values, unpackLimit(chip), 'pages'));
  const { name, path } = payload.file;
  const length = processedLength(payload, chip);
  checkFits(context, name, length);
  await clearTarget(context);
  state.add({
    kind: 'processed',
    start: target.start,
    end: target.start + length,
    origin: target.start,
    path,
    position: 0,
  });
  state.keepReserved(target);
  state.mayBeScattered = true;
  return `${name}, ${counted(length / chip.pageSize, 'sector')}`;
}
