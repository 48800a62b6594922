import { archiveKind } from '../codecs/archive.js';
import type { ByteSource } from '../codecs/bytes.js';
import type { Installer } from '../codecs/installer/installer.js';
import { MAX_PARTITIONS } from '../codecs/mbr.js';
import { isNkBin, otherBinFormat } from '../codecs/nk-bin.js';
import { hasRomSignature, readRomHeader, type RomHeader } from '../codecs/rom-header.js';
import { MAX_ENVIRONMENT_SIZE, readEnvironment } from '../codecs/uboot-env.js';
import { FlashkilnError, inputError } from '../errors.js';
import { isStored, STATE } from '../media/block-table.js';
import { FORMAT_VERSION } from '../media/image-header.js';
import { GiB } from '../quantities.js';
import { contentsOf } from './contents/contents.js';
import { SectorView } from './contents/sector-view.js';
import { headOf, withFile } from './job/inputs.js';
import { type Job, required, runJob } from './job/job.js';
import type { JobOptions, Warned } from './job/options.js';
import { openInputImage } from './plan/image-files.js';
import { type DeviceSummary, summarise } from './plan/plan-script.js';
import { isImageFile } from './dump/open-snapshot.js';
import { openInputArchive } from './sources/archive-tree.js';
import { binPayload, checkRecords, withFlatSource } from './sources/payload.js';
import { gunzip, isGzip } from './sources/unpack.js';

export interface InspectOptions extends JobOptions {
  readonly file: string;
}

type Inspection =
  | {
      readonly kind: 'flash';
      readonly formatVersion: number;
      readonly device: DeviceSummary;
      readonly programmedBlocks: number;
      /** The blocks that the file holds itself, and not through its base. */
      readonly storedBlocks: number;
      readonly base: string | undefined;
      readonly digest: string;
      readonly partitions: readonly {
        readonly id: string;
        readonly type: number;
        readonly active: boolean;
        readonly readOnly: boolean;
        readonly firstSector: number;
        readonly sectors: number;
      }[];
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

function inspectImage(job: Job, path: string): Inspection {
  const image = openInputImage(job, path);
  const view = new SectorView(contentsOf(image));
  return {
    kind: 'flash',
    formatVersion: FORMAT_VERSION,
    device: summarise(image.device, view.areas),
    programmedBlocks: image.table.find(STATE.programmed, STATE.inherited).length,
    storedBlocks: image.table.states.filter(isStored).length,
    base: image.base?.path,
    digest: image.digest(),
    partitions: view.tables.flatMap(({ partitions }, index) =>
      partitions.map(({ slot, type, active, readOnly, firstSector, sectors }) => ({
        id: `p${index * MAX_PARTITIONS + slot + 1}`,
        type,
        active,
        readOnly,
        firstSector,
        sectors,
      })),
    ),
  };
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

function inspectPlain(job: Job, name: string, source: ByteSource): Inspection {
  const description = otherBinFormat(source);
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
  throw inputError(
    'it is not a .flash image, a .bin, an .nb0 with a ROM header, a cabinet, a ZIP file or a U-Boot environment. For a chip dump, run verify.',
  );
}

/** Says what a file is and what it holds. */
export function inspect(options: InspectOptions): Promise<InspectResult> {
  return runJob(options, undefined, async (job): Promise<Inspection> => {
    const name = required('the file', options.file);
    if (isImageFile(job, name)) return inspectImage(job, name);
    let file = { name, path: name, size: job.inputs.add(name).size };
    if (isGzip(headOf(file))) file = { name, ...(await gunzip(job, file, 8 * GiB)) };
    if (archiveKind(headOf(file)) || /\.(cab|zip)$/i.test(name)) return inspectArchive(job, file.path);
    if (!withFile(file, isNkBin)) return withFile(file, (source) => inspectPlain(job, name, source));
    const payload = binPayload(file);
    await checkRecords(job, payload);
    const { start, length, entry, records } = payload.bin!;
    return {
      kind: 'bin',
      start,
      length,
      entry,
      records: records.length,
      rom: withFlatSource(payload, (flat) => romOf(job, name, flat)),
    };
  });
}
