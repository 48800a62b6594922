import { PARTITION_TYPES } from '../../../codecs/image/mbr.js';
import type { Range } from '../../../media/blocks/device.js';
import type { Chip } from '../../../media/hardware/chip.js';
import { alignDown, alignUp, formatBytes, hex } from '../../../quantities.js';
import { type Payload, withFlatSource } from '../../input/payload.js';
import type { Script, SourceRef } from '../script.js';
import type { Use } from '../sources/sources.js';
import type { Values } from '../variables.js';
import { type ActionContext, onlySource, unpackLimit } from './context.js';
import { tagDiskImages, checkSectorSize } from './disk-image.js';
import { uploadedPayload } from './upload.js';
import { checkFits, clearTarget, markTarget } from './writing.js';
import { checkOs, partitionType } from './os-checks.js';

/**
 * Where the first byte goes. The addresses of HEX and S-records are mostly those of RAM or of a bus, so the lowest
 * goes to the target's start. If they all lie inside the target, they are the chip's own.
 */
function startOf({ job, place, target }: ActionContext, { addressed, length, file }: Payload): number {
  if (!addressed || addressed.start === 0 || addressed.start === target.start) return target.start;
  const [lowest, end] = [addressed.start, addressed.start + length];
  const fitsAsChipAddresses = lowest >= target.start && end <= target.end;
  const fitsAsOffsets = end <= target.end - target.start;
  // A partition's contents know nothing of its place on the chip.
  if (fitsAsChipAddresses && target.type !== 'partition' && (target.start === 0 || !fitsAsOffsets)) return lowest;
  if (fitsAsChipAddresses || fitsAsOffsets) {
    job.report(
      'unclear-address',
      place,
      `the lowest address of ${file.name}, ${hex(lowest)}, would go to the start of ${target.id}. If the bytes ` +
        `before it are to stay erased, store the result of convert --start ${hex(fitsAsOffsets ? 0 : target.start)} --format nb0.`,
    );
  }
  return target.start;
}

/** The whole pages between records. Programmed with 0xFF, they would get ECC, and could not be written later. */
function emptyPages({ addressed, pieces }: Payload, start: number, pageSize: number): Range[] {
  const stretches = addressed ? pieces : [];
  return stretches.slice(1).flatMap(({ offset }, index) => {
    const before = stretches[index]!;
    const gap = {
      start: alignUp(start + before.offset + before.length, pageSize),
      end: alignDown(start + offset, pageSize),
    };
    return gap.start < gap.end ? [gap] : [];
  });
}

/** A loader looks for the ROM at the very start of a boot section. Elsewhere, a header before one may be a boot ROM's. */
export const useOf = (script: Script, id: string): Use =>
  partitionType(script, id) === PARTITION_TYPES.bootsection ? 'os' : 'image';

/** What `store raw` puts into a part of the layout. In a BINFS partition, several regions lie otherwise than in memory. */
export async function rawSource(
  { job, script, sources }: Pick<ActionContext, 'job' | 'script' | 'sources'>,
  id: string,
  ref: SourceRef,
  values: Values,
  chip: Chip,
): Promise<Payload> {
  const payload = await sources.payload(ref, values, unpackLimit(chip), useOf(script, id));
  if (!payload.bin || partitionType(script, id) !== PARTITION_TYPES.binfs) return payload;
  return sources.cache.get(`binfs ${payload.file.path}`, async () =>
    (await import('../../tree/rom/binfs.js')).packedForBinfs(job, payload),
  );
}

export async function storeRaw(context: ActionContext): Promise<string> {
  const { action, values, state, target, effects, place } = context;
  const { chip } = state.device;
  const payload =
    (await uploadedPayload(context, 'raw')) ?? (await rawSource(context, target.id, onlySource(action), values, chip));
  const { length, pieces, fill, file, addressed, parts = [] } = payload;
  checkFits(context, file.name, length);
  checkOs(context, payload);
  await clearTarget(context);
  const tally = payload.bin && effects.bins.push({ place, payload }) - 1;
  const start = startOf(context, payload);
  const edit = { kind: 'data', start, end: start + length, origin: start, pieces, fill, tally } as const;
  // Partition tables are read again and again, and so is what they list.
  if (state.device.areas.some(({ origin }) => origin !== undefined && origin >= edit.start && origin < edit.end))
    await context.sources.streamed.unpack();
  state.add(edit);
  for (const gap of emptyPages(payload, start, chip.pageSize)) state.erase(gap);
  markTarget(context, edit);
  if (target.type === 'partition') {
    withFlatSource(payload, (flat) =>
      checkSectorSize(context, file.name, flat.read(0, Math.min(length, chip.pageSize))),
    );
  }
  if (target.region === undefined) await tagDiskImages(context, edit, file.name);
  const places = parts.map(({ name, offset }) => `, ${name} at ${hex(offset)}`).join('');
  return `${file.name}, ${formatBytes(length)}${addressed ? ` from address ${hex(addressed.start, 8)}` : ''}${places}`;
}
