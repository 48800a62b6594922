/** Names the files, modules and registry values in which ROMs differ. */
import { createHash } from 'node:crypto';
import { bufferSource, type ByteSource, chunksOf } from '../../../codecs/bytes.js';
import { attempt } from '../../../codecs/rom/attempt.js';
import { fileContent } from '../../../codecs/rom/contents.js';
import { COMPRESSED_FILE } from '../../../codecs/rom/layout.js';
import { dataText } from '../../../codecs/registry/reg-text.js';
import { type Region, type RomEntry, romLength } from '../../../codecs/rom/region.js';
import { isRegistryName, readRegistry, type RegistryValue } from '../../../codecs/registry/registry.js';
import { joined, remainder, type Span } from '../../../codecs/rom/usage.js';
import { inputError } from '../../../errors.js';
import { areaAt, type Area, overlap } from '../../../media/blocks/device.js';
import { counted, hex, MiB } from '../../../quantities.js';
import type { ChipReader } from '../../chip/reader.js';
import type { Job } from '../../job/job.js';
import { blameLosses } from '../report-losses.js';
import type { RomFile } from './in-file.js';
import { itemDecoder, type RomItem, storedItems } from './items.js';
import { romsOnChip } from './on-chip.js';
import { type FoundRegion, regionsOf, type RomImage } from './rom-image.js';

interface ItemChange {
  readonly path: string;
  readonly change: 'added' | 'removed' | 'changed' | 'touched';
}

export interface RegistryChange {
  /** The registry's file in the ROM. */
  readonly file: string;
  readonly key: string;
  /** Empty for the default value, and undefined for the key itself. */
  readonly name: string | undefined;
  readonly change: 'added' | 'removed' | 'changed';
  /** As a `.reg` file writes the data. */
  readonly before: string | undefined;
  readonly after: string | undefined;
}

export interface RomChanges {
  readonly files: readonly ItemChange[];
  readonly registry: readonly RegistryChange[];
}

type Pair<T> = readonly [a: T | undefined, b: T | undefined];

/** Windows CE ignores case in names. Those that occur twice are paired in their order. */
function pairByName<T>(sides: readonly [readonly T[], readonly T[]], nameOf: (one: T) => string): Pair<T>[] {
  const named = new Map<string, [T[], T[]]>();
  for (const side of [0, 1] as const) {
    for (const one of sides[side]) {
      const name = nameOf(one).toLowerCase();
      (named.get(name) ?? named.set(name, [[], []]).get(name)!)[side].push(one);
    }
  }
  return [...named.keys()].sort().flatMap((name) => {
    const [a, b] = named.get(name)!;
    return Array.from({ length: Math.max(a.length, b.length) }, (_, index) => [a[index], b[index]] as const);
  });
}

/** By their addresses, and what that leaves, by size: an OS may have been linked for another address. */
function pairRegions(a: readonly FoundRegion[], b: readonly FoundRegion[]): Pair<FoundRegion>[] {
  const pairs = pairByName([a, b], ({ region }) => hex(region.physFirst, 8));
  const alone = (side: 0 | 1): FoundRegion[] =>
    pairs
      .flatMap((pair) => (pair[1 - side] ? [] : pair[side]!))
      .sort((x, y) => romLength(y.region) - romLength(x.region));
  return [...pairs.filter(([x, y]) => x && y), ...pairByName([alone(0), alone(1)], () => '')];
}

function registryChanges(job: Job, file: string, regions: Pair<Region>): RegistryChange[] {
  const [a, b] = regions.map((region) => {
    const entry = region?.files.find(({ name }) => name.toLowerCase() === file.toLowerCase());
    const tell = (cause: string): void =>
      job.report('partly-read', undefined, `the registry values of ${file} cannot be compared: ${cause}`);
    return entry ? attempt(() => readRegistry(fileContent(region!, entry)), tell) : [];
  });
  if (!a || !b) return [];
  // A key may have several records, and the last of two values holds.
  const byKey = (keys: typeof a): { path: string; values: Map<string, RegistryValue> }[] => {
    const merged = new Map<string, { path: string; values: Map<string, RegistryValue> }>();
    for (const { path, values } of keys) {
      const key = merged.get(path.toLowerCase()) ?? { path, values: new Map() };
      merged.set(path.toLowerCase(), key);
      for (const value of values) key.values.set(value.name.toLowerCase(), value);
    }
    return [...merged.values()];
  };
  return pairByName([byKey(a), byKey(b)], ({ path }) => path).flatMap(([old, now]): RegistryChange[] => {
    const key = (now ?? old)!.path;
    const values = pairByName(
      [[...(old?.values.values() ?? [])], [...(now?.values.values() ?? [])]],
      ({ name }) => name,
    );
    if (values.length === 0 && !(old && now))
      return [{ file, key, name: undefined, change: old ? 'removed' : 'added', before: undefined, after: undefined }];
    return values.flatMap(([x, y]) => {
      const [before, after] = [x && dataText(x), y && dataText(y)];
      const change = x && y ? 'changed' : x ? 'removed' : 'added';
      return before === after ? [] : { file, key, name: (y ?? x)!.name, change, before, after };
    });
  });
}

async function regionChanges(job: Job, regions: Pair<Region>, prefix: string): Promise<RomChanges> {
  const decode = itemDecoder();
  const pathOf = ({ folder, name }: RomItem): string => `${prefix}${folder}/${name}`;
  const digest = (item: RomItem): string | undefined => {
    const content = decode(item, (cause) =>
      job.report('damaged-rom', undefined, `${pathOf(item)} cannot be compared: ${cause}`),
    );
    const hash = createHash('sha256');
    for (const chunk of content ? chunksOf(content) : []) hash.update(chunk);
    return content && hash.digest('hex');
  };
  const stamp = ({ entry }: RomItem): string =>
    `${entry!.name} ${entry!.modified} ${entry!.attributes & ~COMPRESSED_FILE}`;
  const files: ItemChange[] = [];
  let registry: RegistryChange[] = [];
  const [first, second] = regions.map((region) => (region ? storedItems(region) : []));
  for (const [a, b] of pairByName([first!, second!], pathOf)) {
    const item = (b ?? a)!;
    const change = !a
      ? 'added'
      : !b
        ? 'removed'
        : digest(a) !== digest(b)
          ? 'changed'
          : stamp(a) !== stamp(b) && 'touched';
    if (change) files.push({ path: pathOf(item), change });
    if (change && item.folder === 'files' && isRegistryName(item.name))
      registry = registry.concat(registryChanges(job, item.name, regions));
    await job.pool.pause();
  }
  return { files, registry };
}

/** The first offset in the span at which they differ. Past its end, a source is zero. */
async function firstDifference(
  job: Job,
  a: ByteSource,
  b: ByteSource,
  { start, end }: Span,
): Promise<number | undefined> {
  for (let position = start; position < Math.min(end, Math.max(a.size, b.size)); position += MiB) {
    const count = Math.min(MiB, end - position);
    const [x, y] = [a, b].map((source) => {
      const there = Math.min(count, source.size - position);
      return there > 0 ? Buffer.concat([source.read(position, there)], count) : Buffer.alloc(count);
    }) as [Buffer, Buffer];
    if (!x.equals(y)) return position + x.findIndex((byte, index) => byte !== y[index]);
    await job.pool.pause();
  }
  return undefined;
}

async function regionDifference(job: Job, [a, b]: Pair<FoundRegion>): Promise<number | undefined> {
  if (!a || !b) return 0;
  return firstDifference(job, a.region.source, b.region.source, { start: 0, end: romLength(a.region) });
}

export interface RomSide {
  readonly name: string;
  readonly images: readonly RomImage[];
  /** Undefined for a chip. */
  readonly file: RomFile | undefined;
  /** The entries that damage to the chip hits. Undefined among them stands for the tables. */
  readonly hit: ReadonlySet<RomEntry | undefined>;
}

interface RomDifference extends Partial<RomChanges> {
  readonly entity: string | undefined;
  readonly offset: number;
  readonly values?: readonly [string, string];
}

/** In the form of a difference between chips. */
type Reported = Omit<RomDifference, 'files'> & {
  readonly data: true;
  readonly blocks: readonly number[];
  readonly files: RomChanges['files'] | undefined;
};

/** Only what both state can differ: a flat image has no address of its own. */
function addressDifferences({ file: a }: RomSide, { file: b }: RomSide): RomDifference[] {
  const stated: [what: string, a: number | undefined, b: number | undefined][] = [
    ['start address', a?.addresses?.start, b?.addresses?.start],
    ['entry point', a?.addresses?.entry, b?.addresses?.entry],
  ];
  for (const [index, part] of a && !a.addresses && a.parts.length === b?.parts.length ? a.parts.entries() : [])
    stated.push([`address of ${part.name}`, part.start, b!.parts[index]!.start]);
  return stated.flatMap(([what, x, y]) =>
    x === undefined || y === undefined || x === y
      ? []
      : { entity: `the ${what}`, offset: 0, values: [hex(x, 8), hex(y, 8)] as const },
  );
}

const NOTHING = bufferSource(Buffer.alloc(0));

/** What lies before and after a `.bin`'s records. */
async function wrapperDifferences(job: Job, { file: a }: RomSide, { file: b }: RomSide): Promise<RomDifference[]> {
  const differences: RomDifference[] = [];
  for (const part of a && b ? (['header', 'trailer'] as const) : []) {
    const [x = NOTHING, y = NOTHING] = [a![part], b![part]];
    const first = await firstDifference(job, x, y, { start: 0, end: Infinity });
    const offset = first ?? (x.size === y.size ? undefined : Math.min(x.size, y.size));
    if (offset !== undefined)
      differences.push({ entity: `what ${part === 'header' ? 'precedes' : 'follows'} the records`, offset });
  }
  return differences;
}

/** What two files hold besides their regions: a chain, a vendor's header, or a loader without a ROM header. */
async function otherDifferences(job: Job, a: RomSide, b: RomSide): Promise<RomDifference[]> {
  const wrapping = await wrapperDifferences(job, a, b);
  if (wrapping.length > 0) return wrapping;
  if (!a.file || !b.file || a.images.length !== b.images.length) {
    if (regionsOf([...a.images, ...b.images]).length === 0) return [{ entity: undefined, offset: 0 }];
    job.report('partly-read', undefined, 'only the ROM regions are compared, and not what lies around them.');
    return [];
  }
  for (const [index, image] of a.images.entries()) {
    const other = b.images[index]!;
    const regions = regionsOf([image, other]).map(({ region }) => ({
      start: region.offset,
      end: region.offset + romLength(region),
    }));
    for (const span of remainder({ start: 0, end: Infinity }, joined(regions))) {
      const offset = await firstDifference(job, image.source, other.source, span);
      if (offset !== undefined) return [{ entity: undefined, offset }];
    }
  }
  return [];
}

/** For two sides of which at least one is a file, and not a chip. */
export async function diffRoms(job: Job, a: RomSide, b: RomSide): Promise<{ same: boolean; differences: Reported[] }> {
  for (const { name, images } of [a, b]) {
    if (regionsOf(images).length > 0 || (a.file && b.file)) continue;
    blameLosses(job, `${name}: no ROM region can be read in it.`);
    throw inputError(`${name}: no ROM region is found in it, so there is nothing to compare the other with.`);
  }
  const all = pairRegions(regionsOf(a.images), regionsOf(b.images));
  // A chip has its loaders too, which a file of the OS does not lack.
  const pairs = all.filter(([x, y]) => (x || b.file) && (y || a.file));
  if (pairs.length < all.length)
    job.report(
      'partly-read',
      undefined,
      `${(a.file ? b : a).name} has ${counted(all.length - pairs.length, 'more region')}, which ${(a.file ? a : b).name} has nothing to compare with.`,
    );
  const differences: RomDifference[] = [];
  for (const pair of pairs) {
    const offset = await regionDifference(job, pair);
    if (offset === undefined) continue;
    const entity = `the region at ${hex((pair[0] ?? pair[1])!.region.physFirst, 8)}`;
    differences.push({ entity, offset, ...(await regionChanges(job, [pair[0]?.region, pair[1]?.region], '')) });
  }
  const found = [...addressDifferences(a, b), ...differences, ...(await otherDifferences(job, a, b))];
  return {
    same: found.length === 0,
    differences: found.map((one) => ({ data: true, blocks: [], files: undefined, ...one })),
  };
}

/** For an entity of two chips, or with no `area` for what lies outside the layout. Undefined unless both have a ROM there, and it differs. */
export async function changedRoms(
  job: Job,
  readers: readonly [ChipReader, ChipReader],
  areas: readonly Area[],
  area: Area | undefined,
): Promise<RomChanges | undefined> {
  const sides: FoundRegion[][] = [];
  for (const reader of readers) {
    // The entity may lie elsewhere on this side, if what comes before it has another size.
    const own = area && ([...reader.areas, ...reader.logicalAreas].find(({ id }) => id === area.id) ?? area);
    const isInside = (address: number): boolean =>
      own ? own.start <= address && address < own.end : !areaAt(areas, address);
    const images = await romsOnChip(job, reader, { wants: (range) => !own || overlap(own, range) });
    sides.push(
      images.flatMap(({ start, regions, isRecords }) =>
        regions.filter(({ region }) => isInside(start + (isRecords ? 0 : region.offset))),
      ),
    );
    if (sides.at(-1)!.length === 0) return undefined;
  }
  const pairs = pairRegions(sides[0]!, sides[1]!);
  const changes = [];
  for (const [a, b] of pairs) {
    const number = (a ? sides[0]!.indexOf(a) : sides[1]!.indexOf(b!)) + 1;
    if ((await regionDifference(job, [a, b])) !== undefined)
      changes.push(await regionChanges(job, [a?.region, b?.region], pairs.length > 1 ? `region${number}/` : ''));
  }
  if (changes.length === 0) return undefined;
  return { files: changes.flatMap(({ files }) => files), registry: changes.flatMap(({ registry }) => registry) };
}
