/** What the line needs of a manifest, whichever release wrote it. */
import { FlashkilnError, inputError } from '../../errors.js';
import type { Device } from '../../media/blocks/device.js';
import { readDescription } from '../../media/image/image-description.js';
import type { ImageFormat } from '../../workers/blocks/block-packer.js';
import { IMAGE_FORMATS } from '../chip/write-image.js';
import type { ImageChecksums } from '../job/options.js';

export interface RecordedFile extends ImageChecksums {
  readonly file: string;
  /** For the format `data`, which has no markers. */
  readonly badBlocks?: readonly number[];
}

export interface RecordedUnit {
  readonly unit: string;
  readonly status: 'ok' | 'rejected' | 'pending';
  readonly files: readonly RecordedFile[];
  readonly values?: Readonly<Record<string, string>>;
  /** In a hand-over, for each chip: the master with the unit's patches. */
  readonly patched?: readonly (ImageChecksums & { readonly badBlocks: readonly number[] })[];
}

export interface LotRecord {
  readonly format: ImageFormat;
  readonly bases: readonly string[];
  readonly set?: Readonly<Record<string, string>>;
  /** Each as a `.flash` file describes it. Earlier releases left them out. */
  readonly devices?: readonly object[];
  /** In a hand-over. */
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

const isName = (name: unknown): boolean => typeof name === 'string' && /^(?!\.\.?$)[^/\\\0]+$/.test(name);
const hasChecksums = ({ crc32, byteSum }: ImageChecksums): boolean =>
  typeof crc32 === 'string' && typeof byteSum === 'string';

function isSound(record: LotRecord): boolean {
  const { format, bases, devices, masters, units } = record;
  for (const description of devices ?? []) recordedDevice(description);
  const finished = finishedUnits(record);
  const count = devices?.length ?? (format === 'flash' ? bases.length : finished[0]?.files.length);
  return (
    IMAGE_FORMATS.includes(format) &&
    bases.every(isName) &&
    (format !== 'flash' || bases.length === count) &&
    (!masters || (masters.length === devices!.length && masters.every(hasChecksums))) &&
    units.every(({ unit, status }) => isName(unit) && ['ok', 'rejected', 'pending'].includes(status)) &&
    finished.every(
      ({ files }) => files.length === count && files.every((one) => isName(one.file) && hasChecksums(one)),
    ) &&
    (!masters || finished.every(({ patched }) => patched!.length === count && patched!.every(hasChecksums)))
  );
}

export function parseRecord(name: string, bytes: Buffer): LotRecord {
  let version: unknown;
  try {
    const record = JSON.parse(bytes.toString().replace(/^\ufeff/, '')) as LotRecord & { version: unknown };
    ({ version } = record);
    if (version === 1 && isSound(record)) return record;
  } catch {
    // Whatever a manifest of the wrong shape makes fail, it means the same to the user.
  }
  if (typeof version === 'number' && version > 1) throw inputError(`${name}: it needs a newer flashkiln.`);
  throw damage(name, "it is damaged, or is not a lot's manifest. Copy it again, or run the batch again.");
}
