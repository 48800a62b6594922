/** Writes what ROM regions hold as files: into a folder, or as a volume for an upload to write. */
import { closeSync, futimesSync, mkdirSync, openSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type ByteSource, chunksOf, fileSource } from '../../../codecs/bytes.js';
import { FIRST_DOS_TIME } from '../../../codecs/dos-time.js';
import { looksLikeVolume } from '../../../codecs/fat/boot-sector.js';
import { BOOT_SECTOR_SIZE } from '../../../codecs/fat/layout.js';
import type { StoredEntry } from '../../../codecs/fat/volume.js';
import { ATTRIBUTES } from '../../../codecs/file-entry.js';
import { quotedName } from '../../../codecs/archive/member-path.js';
import type { Range } from '../../../media/blocks/device.js';
import type { OnLoss } from '../../chip/loss.js';
import type { ChipReader } from '../../chip/reader.js';
import { folderLimits, type GivenVolume, renamed } from '../write-upload.js';
import type { Job } from '../../job/job.js';
import { hitsIn, ownerName, warnOfHits } from './damage.js';
import { derivedItems, itemDecoder, machineOf, type RomItem, storedItems } from './items.js';
import { romsInRange } from './on-chip.js';
import type { FoundRegion } from './rom-image.js';

const LAST_DOS_TIME = Date.UTC(2107, 11, 31);
const MILLISECONDS_BETWEEN_PAUSES = 50;

/** An item that could not be decoded, or that an uncorrectable page hits. */
export interface Fault {
  readonly path: string;
  readonly cause: string;
}

type Listed = StoredEntry & { readonly item?: RomItem };

function plainName(job: Job, name: string): string {
  const plain = name.replace(/[\\/:\p{Cc}]/gu, '_').replace(/^[. ]*$/, '_$&');
  if (plain !== name) job.warn(`the ROM has the name ${quotedName(name)}, which is written as "${plain}".`);
  return plain;
}

/** With their folders, each before what it holds. Several regions get a folder each. */
function listItems(job: Job, regions: readonly FoundRegion[], machine?: number): Listed[] {
  const blank = { size: 0, modified: FIRST_DOS_TIME, attributes: 0, extents: [] };
  const folders = new Set<string>();
  const files = regions.flatMap(({ region }, index) => {
    const own = machineOf(region);
    if (own === 0 && machine === undefined && region.modules.length > 0)
      job.warn(
        'the ROM does not name its processor, so neither do the PE files of its modules. extract --cpu sets it.',
      );
    if (own !== 0 && machine !== undefined && machine !== own)
      job.warn('the ROM names another processor than --cpu does. The PE files get that of --cpu.');
    return [...storedItems(region, machine), ...derivedItems(region)].map((item): Listed => {
      const parts = [regions.length > 1 ? `region${index + 1}` : '', item.folder].filter(Boolean);
      for (let depth = 1; depth <= parts.length; depth++) folders.add(parts.slice(0, depth).join('/'));
      const modified = Math.min(Math.max(item.entry?.modified ?? 0, FIRST_DOS_TIME), LAST_DOS_TIME);
      const path = [...parts, plainName(job, item.name)].join('/');
      return { ...blank, path, isFolder: false, modified, attributes: ATTRIBUTES.archive, item };
    });
  });
  return [...[...folders].map((path) => ({ ...blank, path, isFolder: true })), ...files];
}

/** Gives the items that could not be decoded. */
async function decodeEach(
  job: Job,
  listed: readonly Listed[],
  write: (entry: Listed, content: ByteSource) => Promise<void>,
): Promise<Fault[]> {
  const faults: Fault[] = [];
  const decode = itemDecoder();
  const advance = job.phase(
    'unpack',
    listed.reduce((total, { item }) => total + (item?.entry?.size ?? 0), 0),
  );
  let lastPause = performance.now();
  for (const entry of listed) {
    if (!entry.item) continue;
    const content = decode(entry.item, (cause) =>
      faults.push({ path: entry.path, cause: `it cannot be decoded: ${cause}` }),
    );
    if (content) await write(entry, content);
    advance(entry.item.entry?.size ?? 0);
    if (performance.now() - lastPause < MILLISECONDS_BETWEEN_PAUSES) continue;
    await job.pool.pause();
    lastPause = performance.now();
  }
  return faults;
}

export async function extractRegions(
  job: Job,
  regions: readonly FoundRegion[],
  output: string,
  machine?: number,
): Promise<{ files: { path: string; size: number }[]; faults: Fault[] }> {
  const folder = job.outputFolder(output);
  const listed: Listed[] = renamed(job, listItems(job, regions, machine), output, folderLimits([folder, output]));
  const files: { path: string; size: number }[] = [];
  const made = new Set<string>();
  const undecoded = await decodeEach(job, listed, async ({ path, modified }, content) => {
    if (!made.has(dirname(path))) mkdirSync(join(folder, dirname(path)), { recursive: true });
    made.add(dirname(path));
    const fd = openSync(join(folder, path), 'wx');
    try {
      await job.pour({ fd, path: join(output, path) }, chunksOf(content));
      futimesSync(fd, new Date(modified), new Date(modified));
    } finally {
      closeSync(fd);
    }
    files.push({ path, size: content.size });
  });
  const damaged = [...new Set(regions.flatMap(hitsIn).map(({ owner }) => owner))].map((owner) => ({
    path: listed.find(({ item }) => owner && item?.entry === owner)?.path ?? '.',
    cause: `an uncorrectable page hits ${ownerName(owner)}.`,
  }));
  return { files, faults: [...damaged, ...undecoded] };
}

/**
 * Undefined if the range holds a file system, or no ROM. An archive must know its members first, so they are decoded
 * into a scratch file. `onLoss` hears of the uncorrectable pages that hit the ROM.
 */
export async function romVolume(
  job: Job,
  reader: ChipReader,
  range: Range,
  onLoss: OnLoss,
): Promise<(GivenVolume & { faults: Fault[] }) | undefined> {
  if (
    looksLikeVolume(
      reader.source(range, 'sectors', onLoss).read(0, Math.min(range.end - range.start, BOOT_SECTOR_SIZE)),
    )
  )
    return undefined;
  const { regions } = await romsInRange(job, reader.contents, range);
  if (regions.length === 0) return undefined;
  warnOfHits(job, regions);
  for (const { loss } of regions.flatMap(hitsIn)) onLoss(loss);
  const listed = listItems(job, regions);
  const entries = listed.filter(({ isFolder }) => isFolder);
  const scratch = job.scratchFile("the ROM's files");
  let size = 0;
  const faults = await decodeEach(job, listed, async (entry, content) => {
    await job.pour(scratch, chunksOf(content));
    entries.push({ ...entry, size: content.size, extents: [{ offset: size, length: content.size }] });
    size += content.size;
  });
  return { source: fileSource(scratch.fd, size), entries, warnings: [], faults };
}
