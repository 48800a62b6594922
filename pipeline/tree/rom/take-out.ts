/** Writes what ROM regions hold as files: into a folder, or as a volume for an upload to write. */
import { quotedName } from '../../../codecs/archive/member-path.js';
import { type ByteSource, chunksOf } from '../../../codecs/bytes.js';
import { FIRST_DOS_TIME } from '../../../codecs/dos-time.js';
import type { StoredEntry } from '../../../codecs/fat/volume.js';
import { ATTRIBUTES } from '../../../codecs/file-entry.js';
import { flow, watching } from '../../flow/flow.js';
import { rawPayload } from '../../input/payload.js';
import type { Job } from '../../job/job.js';
import { spool } from '../../output/files.js';
import { folderLimits, intoFolder, outputFolder, renamed } from '../../output/folder.js';
import type { RomSide } from './compare.js';
import { ownerName } from './damage.js';
import { derivedItems, itemDecoder, machineOf, type RomItem, storedItems } from './items.js';
import { type FoundRegion, openFlat, regionsOf, type RomImage } from './rom-image.js';

const LAST_DOS_TIME = Date.UTC(2107, 11, 31);

/** An item that could not be decoded, or that damage to the chip hits. */
export interface Fault {
  readonly path: string;
  readonly cause: string;
}

type Listed = StoredEntry & { readonly item?: RomItem };

function plainName(job: Job, name: string): string {
  const plain = name.replace(/[\\/:\p{Cc}]/gu, '_').replace(/^[. ]*$/, '_$&');
  if (plain !== name)
    job.report('rom-item', undefined, `the ROM has the name ${quotedName(name)}, which is written as "${plain}".`);
  return plain;
}

/** With their folders, each before what it holds. Several regions get a folder each. */
function listItems(job: Job, regions: readonly FoundRegion[], machine?: number): Listed[] {
  const blank = { size: 0, modified: FIRST_DOS_TIME, attributes: 0, extents: [] };
  const folders = new Set<string>();
  const files = regions.flatMap(({ region }, index) => {
    const own = machineOf(region);
    if (own === 0 && machine === undefined && region.modules.length > 0)
      job.report(
        'rom-item',
        undefined,
        'the ROM does not name its processor, so neither do the PE files of its modules. extract --cpu sets it.',
      );
    if (own !== 0 && machine !== undefined && machine !== own)
      job.report(
        'rom-item',
        undefined,
        'the ROM names another processor than --cpu does. The PE files get that of --cpu.',
      );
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

/** Each item that can be decoded, and then its bytes. The others are added to `faults`. */
async function* decodedItems(
  job: Job,
  place: string,
  listed: readonly Listed[],
  faults: Fault[],
): AsyncGenerator<Listed | Buffer> {
  const decode = itemDecoder();
  const advance = job.phase(
    'unpack',
    listed.reduce((total, { item }) => total + (item?.entry?.size ?? 0), 0),
  );
  for (const entry of listed) {
    if (!entry.item) continue;
    const content = decode(entry.item, (cause) => {
      faults.push({ path: entry.path, cause: `it cannot be decoded: ${cause}` });
      job.report('damaged-rom', place, `${entry.path} is left out, as it cannot be decoded: ${cause}`);
    });
    if (content) yield { ...entry, size: content.size };
    yield* content ? chunksOf(content) : [];
    advance(entry.item.entry?.size ?? 0);
    await job.pace();
  }
}

export async function extractRegions(
  job: Job,
  { name, images, hit }: RomSide,
  output: string,
  machine?: number,
): Promise<{ files: { path: string; size: number }[]; faults: Fault[] }> {
  const folder = outputFolder(job, output);
  const listed: Listed[] = renamed(job, listItems(job, regionsOf(images), machine), output, folderLimits(folder));
  const [files, undecoded] = [[] as { path: string; size: number }[], [] as Fault[]];
  const listing = watching<Listed | Buffer>(
    (item) => 'path' in item && files.push({ path: item.path, size: item.size }),
  );
  await flow(job, decodedItems(job, name, listed, undecoded), listing, intoFolder(folder));
  const damaged = [...hit].map((owner) => ({
    path: listed.find(({ item }) => owner && item?.entry === owner)?.path ?? '.',
    cause: `damage to the chip hits ${ownerName(owner)}.`,
  }));
  return { files, faults: [...damaged, ...undecoded] };
}

/**
 * Undefined if the range holds no ROM. An archive must know its members first, so they are decoded
 * into a scratch file.
 */
export async function romFiles(
  job: Job,
  place: string,
  images: readonly RomImage[],
): Promise<{ source: ByteSource; entries: StoredEntry[]; faults: Fault[] } | undefined> {
  const regions = regionsOf(images);
  if (regions.length === 0) return undefined;
  const listed = listItems(job, regions);
  const entries = listed.filter(({ isFolder }) => isFolder);
  const faults: Fault[] = [];
  async function* contents(): AsyncGenerator<Buffer> {
    let offset = 0;
    for await (const item of decodedItems(job, place, listed, faults)) {
      if (item instanceof Uint8Array) yield item;
      else entries.push({ ...item, extents: [{ offset: (offset += item.size) - item.size, length: item.size }] });
    }
  }
  return { source: openFlat(job, rawPayload(await spool(job, "the ROM's files", contents()))), entries, faults };
}
