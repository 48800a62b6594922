import { archiveKind } from '../codecs/archive.js';
import type { ByteSource } from '../codecs/bytes.js';
import type { Installer } from '../codecs/installer/installer.js';
import { MAX_PARTITIONS } from '../codecs/mbr.js';
import { isNkBin, otherBinFormat } from '../codecs/nk-bin.js';
import { PACKED_HEAD, packedFormat } from '../codecs/packed.js';
import type { RecordFormat } from '../codecs/records/format.js';
import { hasRomSignature, readRomHeader, type RomHeader } from '../codecs/rom-header.js';
import { MAX_ENVIRONMENT_SIZE, readEnvironment } from '../codecs/uboot-env.js';
import { FlashkilnError, inputError } from '../errors.js';
import { isStored, STATE } from '../media/block-table.js';
import { FORMAT_VERSION } from '../media/image-header.js';
import type { Image } from '../media/image.js';
import { GiB } from '../quantities.js';
import { type PageView, viewPage } from './check/page-view.js';
import { contentsOf } from './contents/contents.js';
import { SectorView } from './contents/sector-view.js';
import type { Detection } from './dump/detection.js';
import type { PlainFile } from './dump/dump-file.js';
import { dumpFacts, explainMissing, isImageFile, openAsDump, openPlain, openSnapshot } from './dump/open-snapshot.js';
import { saveFormat, type SaveFormatOption } from './dump/save-format.js';
import { headOf, withFile } from './job/inputs.js';
import { type Job, required, runJob } from './job/job.js';
import type { ChipOptions, JobOptions, Warned } from './job/options.js';
import { openInputImage } from './plan/image-files.js';
import { type DeviceSummary, summarise } from './plan/plan-script.js';
import { flagSettings } from './plan/settings.js';
import { openInputArchive } from './sources/archive-tree.js';
import { binPayload, checkRecords, withFlatSource } from './sources/payload.js';
import { readRecords, recordFormatOf } from './sources/records.js';
import { gunzip, isGzip } from './sources/unpack.js';

/** The chip options describe a dump. */
export interface InspectOptions extends JobOptions, ChipOptions, SaveFormatOption {
  readonly file: string;
  /** Also show this physical page of an image or a dump, counted from the chip's start. */
  readonly page?: number;
}

interface ChipInspection {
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
  | {
      readonly kind: 'bin';
      readonly start: number;
      readonly length: number;
      readonly entry: number;
      readonly records: number;
      readonly rom: RomHeader | undefined;
    }
  | { readonly kind: 'nb0'; readonly length: number; readonly rom: RomHeader | undefined }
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

function describeChip(job: Job, image: Image, options: InspectOptions): ChipInspection {
  saveFormat(job, image, options);
  const view = new SectorView(contentsOf(image));
  const own = view.tables.flatMap(({ partitions }, index) =>
    partitions.map((partition) => ({ ...partition, id: `p${index * MAX_PARTITIONS + partition.slot + 1}` })),
  );
  return {
    page: options.page === undefined ? undefined : viewPage(image, options.page),
    device: summarise(image.device, view.areas),
    programmedBlocks: image.table.find(STATE.programmed, STATE.inherited).length,
    partitions: [...own, ...view.logicalPartitions].map(({ id, type, active, readOnly, firstSector, sectors }) => ({
      id,
      type,
      active,
      readOnly,
      firstSector,
      sectors,
    })),
  };
}

function inspectImage(job: Job, file: PlainFile, options: InspectOptions): Inspection {
  const image = openInputImage(job, file);
  return {
    kind: 'flash',
    formatVersion: FORMAT_VERSION,
    ...describeChip(job, image, options),
    storedBlocks: image.table.states.filter(isStored).length,
    base: image.base?.path,
    digest: image.digest(),
  };
}

async function inspectDump(job: Job, file: PlainFile, options: InspectOptions): Promise<Inspection> {
  const { image, detections } = await openAsDump(job, file, await dumpFacts(job, options)).catch((error: unknown) => {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    const cause = error.message.replace(`${file.name}: `, '');
    throw inputError(
      `${file.name}: it is not a .flash image, a .bin, an .nb0 with a ROM header, a cabinet, a ZIP file or a U-Boot environment. As a chip dump, ${cause}`,
    );
  });
  return { kind: 'dump', ...describeChip(job, image, options), detections };
}

async function inspectArchive(job: Job, path: string): Promise<Inspection> {
  const { encoding } = job.options;
  const archive = await openInputArchive(job, path, encoding);
  const installer = await (await import('../codecs/installer/installer.js')).readInstaller(archive, { encoding });
  const files = archive.entries.filter(({ isFolder }) => !isFolder);
  const members = files.map((entry) => ({
    path: entry.path,
    size: entry.size,
    modified: new Date(entry.modified).toISOString(),
  }));
  return { kind: archive.kind, members, installer: installer?.manifest };
}

function romOf(job: Job, name: string, flat: ByteSource): RomHeader | undefined {
  try {
    return hasRomSignature(flat) ? readRomHeader(flat) : undefined;
  } catch (error) {
    if (!(error instanceof FlashkilnError)) throw error;
    job.warn(`${name}: ${error.message}`);
    return undefined;
  }
}

function inspectPlain(job: Job, name: string, source: ByteSource): Inspection | undefined {
  const description = otherBinFormat(source) ?? packedFormat(source.read(0, Math.min(source.size, PACKED_HEAD)))?.name;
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
  // A loader's .nb0 may be a window that leaves the ROM signature out, and then only its name tells.
  if (hasRomSignature(source) || /\.nb0(\.gz)?$/i.test(name))
    return { kind: 'nb0', length: source.size, rom: romOf(job, name, source) };
  return undefined;
}

async function inspectBin(job: Job, file: PlainFile): Promise<Inspection> {
  const payload = binPayload(file);
  await checkRecords(job, payload);
  const { start, length, entry, records } = payload.bin!;
  const rom = withFlatSource(payload, (flat) => romOf(job, file.name, flat));
  return { kind: 'bin', start, length, entry, records: records.length, rom };
}

/** Undefined for what may be a chip's contents. */
async function inspectSource(job: Job, file: PlainFile): Promise<Inspection | undefined> {
  if (archiveKind(headOf(file)) || /\.(cab|zip)$/i.test(file.name)) return inspectArchive(job, file.path);
  if (withFile(file, isNkBin)) return inspectBin(job, file);
  const kind = recordFormatOf(file, (message) => job.warn(`${file.name}: ${message}`));
  if (!kind) return withFile(file, (source) => inspectPlain(job, file.name, source));
  const { start, length, entry, file: data } = await readRecords(job, file, kind);
  return { kind, start, length, bytes: data.size, entry };
}

/** Says what a file is and what it holds. */
export function inspect(options: InspectOptions): Promise<InspectResult> {
  return runJob(options, undefined, async (job): Promise<Inspection> => {
    const name = required('the file', options.file);
    explainMissing(name);
    let file = { name, path: name, size: job.inputs.add(name).size };
    if (isGzip(headOf(file))) file = { name, ...(await gunzip(job, file, 8 * GiB)) };
    // With such flags, the user says that it is a chip's, whatever lies at its start.
    const isSaidDump =
      Object.keys(flagSettings(job, options)).length > 0 ||
      [options.board, options.badBlocks, options.page, options.saveFormat].some((value) => value !== undefined);
    if (isSaidDump) file = await openPlain(job, name);
    if (!isImageFile(file))
      return (isSaidDump ? undefined : await inspectSource(job, file)) ?? inspectDump(job, file, options);
    if (isSaidDump) await openSnapshot(job, file, options);
    return inspectImage(job, file, options);
  });
}
