import type { ByteSource } from '../../../codecs/bytes.js';
import { PARTITION_TYPES } from '../../../codecs/image/mbr.js';
import { findRomHeader, hasRomSignature, romLength } from '../../../codecs/rom/rom-header.js';
import type { Chip } from '../../../media/hardware/chip.js';
import type { Range } from '../../../media/blocks/device.js';
import { alignDown, alignUp, formatBytes, hex } from '../../../quantities.js';
import { isOnDisk } from '../../../workers/head-file.js';
import type { SourceRef } from '../script.js';
import type { Values } from '../variables.js';
import { type Payload, withFlatSource } from '../../input/payload.js';
import { type ActionContext, onlySource, unpackLimit } from './context.js';
import { tagDiskImages, warnOfSectorSize } from './disk-image.js';
import { uploadedPayload } from './upload.js';
import { checkFits, clearTarget, markTarget } from './writing.js';

/**
 * Where the first byte goes. The addresses of HEX and S-records are mostly those of RAM or of a bus, so the lowest
 * goes to the target's start. Only on a whole device, if they all lie inside it, are they the chip's own.
 */
function startOf({ job, place, target }: ActionContext, { addressed, length, file }: Payload): number {
  if (!addressed || addressed.start === 0 || addressed.start === target.start) return target.start;
  const [lowest, end] = [addressed.start, addressed.start + length];
  const fitsAsChipAddresses = lowest >= target.start && end <= target.end;
  if (fitsAsChipAddresses && target.type === 'device') return lowest;
  if (fitsAsChipAddresses || end <= target.end - target.start) {
    job.warn(
      `${place}: the lowest address of ${file.name}, ${hex(lowest)}, goes to the start of ${target.id}. If the bytes ` +
        `before it are to stay erased, store the result of convert --start ${hex(fitsAsChipAddresses ? target.start : 0)} --format nb0.`,
    );
  }
  return target.start;
}

/** The whole pages between records. Programmed with 0xFF, they would get ECC, and could not be written later. */
function emptyPages({ addressed }: Payload, start: number, pageSize: number): Range[] {
  const stretches = addressed?.stretches ?? [];
  return stretches.slice(1).flatMap(({ offset }, index) => {
    const before = stretches[index]!;
    const gap = {
      start: alignUp(start + before.offset + before.length, pageSize),
      end: alignDown(start + offset, pageSize),
    };
    return gap.start < gap.end ? [gap] : [];
  });
}

/** A loader takes the length from the header, and would load erased flash for the rest. */
function warnOfShortRom({ job, place }: ActionContext, name: string, flat: ByteSource): void {
  if (flat.size === 0 || !hasRomSignature(flat)) return;
  const rom = findRomHeader(flat);
  if (rom && romLength(rom) <= flat.size) return;
  const wanted = rom ? `its ROM header gives ${formatBytes(romLength(rom))}` : 'its ROM header is not within those';
  job.warn(`${place}: ${name} has ${formatBytes(flat.size)}, but ${wanted}. It is likely cut short.`);
}

/** What `store raw` puts into a part of the layout. In a BINFS partition, several regions lie otherwise than in memory. */
export async function rawSource(
  { job, script, sources }: Pick<ActionContext, 'job' | 'script' | 'sources'>,
  id: string,
  ref: SourceRef,
  values: Values,
  chip: Chip,
): Promise<Payload> {
  const payload = await sources.payload(ref, values, unpackLimit(chip));
  const create = script.actions.findLast(({ name, target }) => name === 'create_partition' && target!.part.id === id);
  if (!payload.bin || create?.params.part_type !== PARTITION_TYPES.binfs) return payload;
  return sources.cached(`binfs ${payload.file.path}`, async () =>
    (await import('../../tree/rom/binfs.js')).packedForBinfs(job, payload),
  );
}

export async function storeRaw(context: ActionContext): Promise<string> {
  const { action, values, state, target, effects, place } = context;
  const { chip } = state.device;
  const payload =
    (await uploadedPayload(context, 'raw')) ?? (await rawSource(context, target.id, onlySource(action), values, chip));
  const { length, pieces, file, addressed, parts = [] } = payload;
  checkFits(context, file.name, length);
  await clearTarget(context);
  const tally = payload.bin && effects.bins.push({ place, payload }) - 1;
  const start = startOf(context, payload);
  const edit = { kind: 'data', start, end: start + length, origin: start, pieces, tally } as const;
  state.add(edit);
  for (const gap of emptyPages(payload, start, chip.pageSize)) state.erase(gap);
  markTarget(context, edit);
  if (target.type === 'partition') {
    withFlatSource(payload, (flat) => {
      warnOfSectorSize(context, file.name, flat.read(0, Math.min(length, chip.pageSize)));
      if (!payload.bin && isOnDisk(file.path, file.size)) warnOfShortRom(context, file.name, flat);
    });
  }
  if (target.region === undefined) tagDiskImages(context, edit, file.name);
  const places = parts.map(({ name, offset }) => `, ${name} at ${hex(offset)}`).join('');
  return `${file.name}, ${formatBytes(length)}${addressed ? ` from address ${hex(addressed.start, 8)}` : ''}${places}`;
}
