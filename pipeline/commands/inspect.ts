import { archiveKind } from '../../codecs/archive/archive.js';
import type { ByteSource } from '../../codecs/bytes.js';
import { isGzip } from '../../codecs/archive/gzip.js';
import type { Installer } from '../../codecs/archive/installer/installer.js';
import { MAX_PARTITIONS } from '../../codecs/image/mbr.js';
import type { RecordFormat } from '../../codecs/image/records/format.js';
import { wrapperOf } from '../../codecs/rom/wrappers.js';
import { MAX_ENVIRONMENT_SIZE, readEnvironment } from '../../codecs/boot/uboot-env.js';
import { FlashkilnError, inputError } from '../../errors.js';
import { isStored, STATE } from '../../media/image/block-table.js';
import { chipSize } from '../../media/hardware/chip.js';
import type { Range } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { GiB } from '../../quantities.js';
import { type PageView, viewPage } from '../check/page-view.js';
import { contentsOf } from '../chip/contents.js';
import { passOver } from '../chip/loss.js';
import { type ChipReader, readerOf } from '../chip/reader.js';
import { findVolume } from '../tree/volume-files.js';
import type { Detection } from '../detect/detection.js';
import type { PlainFile } from '../detect/dump-file.js';
import { evidentRomFile, romFileInstead, saysDump } from '../detect/open-roms.js';
import {
  dumpFacts,
  explainMissing,
  isImageFile,
  openAsDump,
  openPlain,
  openSnapshot,
} from '../detect/open-snapshot.js';
import { saveFormat, type SaveFormatOption } from '../detect/save-format.js';
import { headOf, withFile } from '../job/inputs.js';
import { type Job, required, runJob } from '../job/job.js';
import type { ChipOptions, JobOptions, Warned } from '../job/options.js';
import { openInputImage } from '../script/plan/image-files.js';
import { type DeviceSummary, summarise } from '../script/plan/plan-script.js';
import { describeChipRoms, describeRomFile, type RomFileInspection, type RomInspection } from '../tree/rom/describe.js';
import { openInputArchive } from '../input/archive-tree.js';
import { readRecords, recordFormatOf } from '../input/records.js';
import { gunzip } from '../input/unpack.js';

/** The chip options describe a dump. */
export interface InspectOptions extends JobOptions, ChipOptions, SaveFormatOption {
  readonly file: string;
  /** Also show this physical page of an image or a dump, counted from the chip's start. */
  readonly page?: number;
}

interface ChipInspection extends RomInspection {
  readonly page: PageView | undefined;
  readonly device: DeviceSummary;
  readonly programmedBlocks: number;
  readonly partitions: readonly {
    readonly id: string;
    readonly type: number;
    readonly active: boolean;
    readonly readOnly: boolean;
    readonly firstSector: number;
    readonly sectors: number;
    /** Such as `FAT16`, `TFAT32`, `exFAT` or `TexFAT`, and `damaged` for a volume that cannot be listed. */
    readonly fileSystem: string | undefined;
  }[];
}

type Inspection =
  | (ChipInspection & {
      readonly kind: 'flash';
      readonly formatVersion: number;
      /** The blocks that the file holds itself, and not through its base. */
      readonly storedBlocks: number;
      readonly base: string | undefined;
      readonly digest: string;
    })
  | (ChipInspection & { readonly kind: 'dump'; readonly detections: readonly Detection[] })
  | {
      readonly kind: RecordFormat;
      /** The lowest address, the span from it, and how many bytes of that have data. */
      readonly start: number;
      readonly length: number;
      readonly bytes: number;
      readonly entry: number | undefined;
    }
  | RomFileInspection
  | {
      readonly kind: 'cab' | 'zip';
      readonly members: readonly { readonly path: string; readonly size: number; readonly modified: string }[];
      readonly installer: Installer['manifest'] | undefined;
    }
  | {
      readonly kind: 'environment';
      readonly size: number;
      readonly redundant: boolean;
      readonly bigEndian: boolean;
      readonly variables: Readonly<Record<string, string>>;
    }
  /** A format that flashkiln recognises, but does not read. */
  | { readonly kind: 'other'; readonly description: string };

export type InspectResult = Inspection & Warned;

async function fileSystemOf(job: Job, reader: ChipReader, { start, end }: Range): Promise<string | undefined> {
  const size = chipSize(reader.contents.device.chip);
  try {
    return (
      await findVolume(reader.source({ start, end: Math.min(end, size) }, 'sectors', passOver), job.options.encoding)
    )?.name;
  } catch (error) {
    if (error instanceof FlashkilnError && error.kind !== 'io') return 'damaged';
    throw error;
  }
}

async function describeChip(job: Job, image: Image, options: InspectOptions): Promise<ChipInspection> {
  saveFormat(job, image, options);
  const reader = readerOf(image);
  const own = reader.tables.flatMap(({ partitions }, index) =>
    partitions.map((partition) => ({ ...partition, id: `p${index * MAX_PARTITIONS + partition.slot + 1}` })),
  );
  const partitions = [];
  for (const { id, type, active, readOnly, firstSector, sectors, ...range } of [
    ...own,
    ...reader.logicalPartitions(passOver),
  ])
    partitions.push({
      id,
      type,
      active,
      readOnly,
      firstSector,
      sectors,
      fileSystem: await fileSystemOf(job, reader, range),
    });
  return {
    page: options.page === undefined ? undefined : viewPage(image, options.page),
    device: summarise(image.device, reader.areas),
    programmedBlocks: image.table.find(STATE.programmed, STATE.inherited).length,
    partitions,
    ...(await describeChipRoms(job, contentsOf(image))),
  };
}

async function inspectImage(job: Job, file: PlainFile, options: InspectOptions): Promise<Inspection> {
  const image = openInputImage(job, file);
  return {
    kind: 'flash',
    formatVersion: image.version,
    ...(await describeChip(job, image, options)),
    storedBlocks: image.table.states.filter(isStored).length,
    base: image.base?.path,
    digest: image.digest(),
  };
}

async function inspectDump(job: Job, file: PlainFile, options: InspectOptions): Promise<Inspection> {
  const opened = await openAsDump(job, file, await dumpFacts(job, options)).catch(async (error: unknown) => {
    const rom = await romFileInstead(job, file, options, error);
    if (rom) return rom;
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    const cause = error.message.replace(`${file.name}: `, '');
    throw inputError(
      `${file.name}: it is not a .flash image, a .bin, an .nb0 with a ROM header, a cabinet, a ZIP file or a U-Boot environment. As a chip dump, ${cause}`,
    );
  });
  if ('images' in opened) return describeRomFile(job, file.name, opened);
  return { kind: 'dump', ...(await describeChip(job, opened.image, options)), detections: opened.detections };
}

async function inspectArchive(job: Job, path: string): Promise<Inspection> {
  const { encoding } = job.options;
  const archive = await openInputArchive(job, path, encoding);
  const installer = await (
    await import('../../codecs/archive/installer/installer.js')
  ).readInstaller(archive, { encoding });
  const files = archive.entries.filter(({ isFolder }) => !isFolder);
  const members = files.map((entry) => ({
    path: entry.path,
    size: entry.size,
    modified: new Date(entry.modified).toISOString(),
  }));
  return { kind: archive.kind, members, installer: installer?.manifest };
}

function inspectPlain(source: ByteSource): Inspection | undefined {
  const description = wrapperOf(source);
  if (description) return { kind: 'other', description };
  const environment = readEnvironment(source.read(0, Math.min(source.size, MAX_ENVIRONMENT_SIZE)));
  if (environment) {
    const { size, redundant, bigEndian } = environment;
    const text = (bytes: string): string => Buffer.from(bytes, 'latin1').toString();
    return {
      kind: 'environment',
      size,
      redundant,
      bigEndian,
      variables: Object.fromEntries([...environment.variables].map((pair) => pair.map(text))),
    };
  }
  return undefined;
}

/** Undefined for what may be a chip's contents. */
async function inspectSource(job: Job, file: PlainFile): Promise<Inspection | undefined> {
  if (archiveKind(headOf(file)) || /\.(cab|zip)$/i.test(file.name)) return inspectArchive(job, file.path);
  const kind = recordFormatOf(file, (message) => job.warn(`${file.name}: ${message}`));
  if (!kind) {
    const plain = withFile(file, inspectPlain);
    const rom = plain ? undefined : await evidentRomFile(job, file);
    return rom ? describeRomFile(job, file.name, rom) : plain;
  }
  const { start, length, entry, file: data } = await readRecords(job, file, kind);
  return { kind, start, length, bytes: data.size, entry };
}

/** Says what a file is and what it holds. */
export function inspect(options: InspectOptions): Promise<InspectResult> {
  return runJob(options, undefined, async (job): Promise<Inspection> => {
    const name = required('the file', options.file);
    if (!job.inputs.isPiped(name)) explainMissing(name);
    let file = job.inputs.open(name);
    if (isGzip(headOf(file))) file = { name, ...(await gunzip(job, file, 8 * GiB)) };
    const isSaidDump = saysDump(job, options);
    if (isSaidDump && archiveKind(headOf(file))) file = await openPlain(job, name);
    if (!isImageFile(file))
      return (isSaidDump ? undefined : await inspectSource(job, file)) ?? inspectDump(job, file, options);
    if (isSaidDump) await openSnapshot(job, file, options);
    return inspectImage(job, file, options);
  });
}
