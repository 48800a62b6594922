/** A lot's manifest, with what a hand-over adds to it. */
import { FlashkilnError } from '../../errors.js';
import type { Device } from '../../media/blocks/device.js';
import { readDescription } from '../../media/image/image-description.js';
import type { ImageChecksums } from '../job/options.js';
import { type Manifest, type ManifestUnit, parseManifest } from '../lot/manifest.js';

export interface RecordedUnit extends ManifestUnit {
  /** In a hand-over, for each chip: the master with the unit's patches. */
  readonly patched?: readonly (ImageChecksums & { readonly badBlocks: readonly number[] })[];
}

export interface LotRecord extends Manifest {
  /** In a hand-over, for each chip. */
  readonly masters?: readonly (ImageChecksums & { readonly folder: string })[];
  readonly units: readonly RecordedUnit[];
}

export const damage = (place: string, message: string): FlashkilnError =>
  new FlashkilnError('damage', `${place}: ${message}`);

export const finishedUnits = ({ units }: LotRecord): RecordedUnit[] => units.filter(({ status }) => status === 'ok');

export const recordedDevice = (description: object): Device => ({
  ...readDescription(Buffer.from(JSON.stringify(description))).device,
  badBlocks: [],
});

function fitsDevices(record: LotRecord): boolean {
  const { format, bases, devices, masters } = record;
  const finished = finishedUnits(record);
  const count = devices?.map(recordedDevice).length ?? (format === 'flash' ? bases.length : finished[0]?.files.length);
  const areBlocks = (blocks: readonly number[]): boolean => blocks.every(Number.isSafeInteger);
  return (
    (format !== 'flash' || bases.length === count) &&
    finished.every(
      ({ files }) => files.length === count && files.every(({ badBlocks = [] }) => areBlocks(badBlocks)),
    ) &&
    (!masters ||
      (masters.length === devices!.length &&
        masters.every(({ folder }) => typeof folder === 'string') &&
        finished.every(
          ({ patched }) => patched!.length === count && patched!.every(({ badBlocks }) => areBlocks(badBlocks)),
        )))
  );
}

export function parseRecord(name: string, bytes: Buffer): LotRecord {
  const record: LotRecord = parseManifest(bytes.toString(), name);
  try {
    if (fitsDevices(record)) return record;
  } catch {
    // Whatever a manifest of the wrong shape makes fail, it means the same to the user.
  }
  throw damage(name, 'it is damaged: its units do not fit its devices. Copy it again, or run the batch again.');
}
