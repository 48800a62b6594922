/** A chip or a card as a container: its regions, entities and partitions, and its loaders' settings. */
import { MAX_ENVIRONMENT_SIZE } from '../../../codecs/boot/uboot-env.js';
import { hasVolume } from '../../../codecs/fat/boot-sector.js';
import { MAX_PARTITIONS } from '../../../codecs/image/mbr.js';
import { FlashkilnError, inputError, placed } from '../../../errors.js';
import { contains, overlap } from '../../../media/blocks/device.js';
import { bytesEdit } from '../../../media/blocks/edits.js';
import { chipSize, isDisk } from '../../../media/hardware/chip.js';
import { BLANK_INFO, isBlankInfo, type SectorInfo } from '../../../media/hardware/spare-layouts.js';
import { alignDown, MiB } from '../../../quantities.js';
import type { Contents } from '../../chip/contents.js';
import { collectInto, type LostPages, passOver, type UncorrectablePage } from '../../chip/loss.js';
import { mountedEnd } from '../../chip/partitions.js';
import { ChipReader } from '../../chip/reader.js';
import type { TreeEntry } from '../../input/archive-tree.js';
import type { Payload } from '../../input/payload.js';
import type { Job } from '../../job/job.js';
import {
  type Changes,
  type Container,
  type Entry,
  type EntryKind,
  type Harmed,
  UNHARMED,
  NO_CHANGES,
  NO_TIME,
  type Rewrite,
} from '../container.js';
import { bytesOf } from '../new-files.js';
import { find, foldPath, notFound } from '../paths.js';
import { environmentFields, type SettingsPage, settingsContainer, tableFields } from '../settings.js';
import { areaContainer } from './area.js';
import { lostIn, readEntries, reportRead } from './reading.js';
import { type ChipState, stateOf } from './state.js';
import { fillPart, markPage, type Part, rewriteParts } from './writing.js';

export const SETTINGS = 'settings';

export interface PartEntry extends Entry {
  readonly part: Part;
  /** Other parts lie in it. */
  readonly hasParts: boolean;
}

export interface ChipContainer extends Container {
  readonly reader: ChipReader;
  readonly entries: readonly PartEntry[];
  readonly settings: SettingsPage | undefined;
  /** If a part holds named values. */
  settingsIn(entry: PartEntry): Container | undefined;
  change(changes: Changes): Promise<Contents>;
}

export const isChip = (container: Container): container is ChipContainer =>
  container.kind === 'chip' || container.kind === 'card';

/** Everything that has an id, by which `upload` knows it too. An earlier one hides a later of the same id. */
export function partsOf(reader: ChipReader): Part[] {
  const { device } = reader.contents;
  const whole: Part = { id: device.id, type: 'device', start: 0, end: chipSize(device.chip) };
  return [whole, ...device.areas, ...reader.tableAreas, ...reader.logicalAreas];
}

/** A script may have given that id to something of its own. */
const settingsName = (parts: readonly Part[]): string =>
  parts.some(({ id }) => foldPath(id) === SETTINGS) ? `loader-${SETTINGS}` : SETTINGS;

function kindOf({ type, region }: Part): EntryKind {
  if (type === 'device' || type === 'partition') return type;
  return type === 'partition_table' ? 'table' : region === undefined ? 'region' : 'entity';
}

function entriesOf(reader: ChipReader, settings: SettingsPage | undefined): PartEntry[] {
  const all = partsOf(reader);
  const parts = all.filter(({ id }, index) => all.findIndex((other) => foldPath(other.id) === foldPath(id)) === index);
  const stated = new Set<Part>(reader.contents.device.areas);
  const entryOf = (part: Part, kind = kindOf(part)): PartEntry => {
    const hasParts =
      part.type === 'device'
        ? parts.length > 1
        : all.some((other) => other.region === part.id && contains(part, other)) ||
          (part.type === 'partition' &&
            reader.logicalAreas.some((other) => other.start > part.start && contains(part, other)));
    const isAlias =
      kind !== 'settings' && !stated.has(part) && [...stated].some((own) => own.type !== 'os' && overlap(own, part));
    const size = mountedEnd(reader, part) - part.start;
    return { kind, part, hasParts, isAlias, path: part.id, isFolder: false, size, modified: NO_TIME, attributes: 0 };
  };
  const hasSettings = settings?.fields(reader.page(settings.range.start).data) !== undefined;
  const id = settingsName(parts);
  return [
    ...parts.map((part) => entryOf(part)),
    ...(hasSettings ? [entryOf({ ...settings!.range, id, type: 'raw' }, 'settings')] : []),
  ];
}

/** Without `marks`, the page keeps its own, or gets those of its block. */
export function adoptSettings(
  state: ChipState,
  { reader, settings, name }: ChipContainer,
  theirs: Buffer,
  marks?: SectorInfo,
): void {
  if (!settings) throw inputError(`${name}: it has no loaders whose settings flashkiln knows.`);
  const { start } = settings.range;
  const { pageSize, blockSize } = state.device.chip;
  const page = Buffer.concat([theirs, Buffer.alloc(pageSize, 0xff)], pageSize);
  if (!settings.fields(page)) throw inputError(`${name}: the new settings are not those of its loaders.`);
  const infos = [marks, ...[start, alignDown(start, blockSize)].map((address) => reader.page(address).infos[0])];
  state.erase(settings.range);
  state.add(bytesEdit(start, settings.adopt(page, reader)));
  markPage(state, start, infos.find((info) => info && !isBlankInfo(info)) ?? BLANK_INFO);
}

async function changed(job: Job, chip: ChipContainer, { removed, put, rewritten }: Changes): Promise<Contents> {
  const { reader, name } = chip;
  if (removed.length > 0)
    throw inputError(
      `${name}: ${removed[0]!.path} is a part of the layout, which only a script changes. Name the files in it.`,
    );
  const settingsId = settingsName(partsOf(reader));
  const isSettings = (file: TreeEntry): boolean => foldPath(file.path) === settingsId;
  const filled: (readonly [Part, Payload])[] = [];
  for (const file of put.filter((one) => !isSettings(one))) {
    const found = find(chip, file.path);
    if (!found.entry) throw notFound(chip, found);
    const { part, hasParts } = found.entry as PartEntry;
    if (part.type === 'partition_table')
      throw inputError(`${name}: ${part.id} has the layout in it, which only a script changes.`);
    const holds = (await chip.inside!(found.entry).catch(() => undefined))?.kind;
    if (hasParts) throw inputError(`${name}: ${part.id} has parts of its own. Name one of those, or use --take.`);
    filled.push([part, await (await import('./new-contents.js')).newContents(job, chip, part, holds, file)] as const);
  }
  const rewrites = [...rewritten].map(([entry, rewrite]) => [(entry as PartEntry).part, rewrite] as const);
  const parts = [...filled, ...rewrites].map(([part]) => part);
  const twice = parts.find((part, index) => parts.slice(0, index).some((other) => overlap(part, other)));
  if (twice) throw inputError(`${name}: ${twice.id} is changed under two names, or twice. Give one.`);
  const state = stateOf(reader.contents);
  await rewriteParts(
    job,
    state,
    reader,
    rewrites,
    filled.map(([part]) => part),
  ).catch((error: unknown) => Promise.reject(placed(name, error)));
  for (const [part, payload] of filled) fillPart(state, reader, part, payload);
  // New loaders do not cost a board the settings that the old ones have saved among them.
  const saved = chip.entries.find(
    ({ kind, part }) => kind === 'settings' && filled.some(([own]) => own.start < part.start && contains(own, part)),
  );
  const old = saved && reader.read(saved.part, 'pages');
  if (
    old &&
    !put.some(isSettings) &&
    !chip.settings!.fields(new ChipReader(state.contents()).page(saved.part.start).data)
  ) {
    if (old.lost.length === 0) adoptSettings(state, chip, old.data, old.infos[0]);
    else
      job.report(
        'uncorrectable-page',
        name,
        `the page of its saved settings is uncorrectable, so the new loaders start with their defaults, also for the MAC address. Add --take ${saved.path} --from an image that has them.`,
      );
  }
  for (const file of put.filter(isSettings))
    adoptSettings(state, chip, bytesOf(file, state.device.chip.pageSize, 'settings'));
  return state.contents();
}

const rangeOf = (entry: Entry): Part => ({
  ...(entry as PartEntry).part,
  end: (entry as PartEntry).part.start + entry.size,
});

export function chipContainer(job: Job, name: string, reader: ChipReader, settings?: SettingsPage): ChipContainer {
  const { chip } = reader.contents.device;
  const opened = new Map<Entry, Promise<Container | undefined>>();

  function settingsIn({ kind, part, hasParts, path }: PartEntry): Container | undefined {
    const own = `${name}/${path}`;
    const source = reader.source(part, 'sectors', passOver);
    if (hasParts || source.size === 0) return undefined;
    const saved =
      part.start === settings?.range.start &&
      source.size <= chip.pageSize &&
      settings.fields(reader.page(part.start).data);
    if (saved) return settingsContainer(own, saved);
    if (kind === 'table') {
      const index = reader.tables.findIndex(({ start }) => start === part.start);
      const listed = reader.tables[index]?.partitions.map((one) => ({
        ...one,
        id: `p${index * MAX_PARTITIONS + one.slot + 1}`,
      }));
      const logical = reader.logicalPartitions(passOver).filter(({ origin }) => origin === part.start);
      return listed && settingsContainer(own, tableFields([...listed, ...logical]));
    }
    const variables =
      kind !== 'partition' && environmentFields(source.read(0, Math.min(source.size, MAX_ENVIRONMENT_SIZE, MiB)));
    return variables ? settingsContainer(own, variables) : undefined;
  }

  /** The values of one page stand or fall with it. */
  function withDamageOf(page: PartEntry, values: Container): Container {
    async function check(entries: readonly Entry[]): Promise<Harmed> {
      const { causes, pages } = await container.check!([page]);
      return {
        pages,
        causes: new Map([...causes.values()].flatMap((cause) => entries.map(({ path }) => [path, cause]))),
      };
    }
    return {
      ...values,
      check,
      read: (entries, take, isChecked) =>
        values.read(entries, take).then(() => (isChecked ? UNHARMED : check(entries))),
    };
  }

  async function inside(entry: PartEntry): Promise<Container | undefined> {
    const [{ kind, part, hasParts, size }, own] = [entry, `${name}/${entry.path}`];
    const values = settingsIn(entry);
    if (values) return size <= chip.pageSize ? withDamageOf(entry, values) : values;
    if (hasParts || size === 0 || kind === 'table') return undefined;
    return areaContainer(job, { reader, range: part, place: name, name: own }).catch((error: unknown) =>
      Promise.reject(error instanceof FlashkilnError && error.kind !== 'io' ? placed(own, error) : error),
    );
  }

  async function harmedAmong(entries: readonly Entry[], lost: readonly UncorrectablePage[]): Promise<Harmed> {
    const [causes, pages] = [new Map<string, string>(), [] as UncorrectablePage[]];
    for (const entry of entries) {
      const [range, own] = [rangeOf(entry), new Map() as LostPages];
      lost.filter(({ address }) => range.start <= address && address < range.end).forEach(collectInto(own));
      const found = await reportRead(job, { reader, range, place: name }, own, {});
      if (found.hits.length + found.pages.length > 0) causes.set(entry.path, 'damage to the chip hits it.');
      pages.push(...found.pages);
    }
    return { causes, pages };
  }

  const container: ChipContainer = {
    kind: isDisk(chip) ? 'card' : 'chip',
    name,
    reader,
    settings,
    settingsIn,
    entries: entriesOf(reader, settings),
    inside: (entry) => opened.get(entry) ?? opened.set(entry, inside(entry as PartEntry)).get(entry)!,
    async read(entries, take, isChecked) {
      const lost: LostPages = new Map();
      await readEntries(
        job,
        reader,
        entries,
        { rangesOf: (entry) => [rangeOf(entry)], onLoss: collectInto(lost) },
        take,
      );
      return isChecked ? UNHARMED : harmedAmong(entries, [...lost.values()]);
    },
    check: async (entries) =>
      harmedAmong(entries, chip.spareSize > 0 ? await lostIn(job, reader, entries.map(rangeOf)) : []),
    change: (changes) => changed(job, container, changes),
  };
  return container;
}

/** A volume that fills its disk is the root itself. */
export async function rootOfChip(chip: ChipContainer): Promise<Container> {
  const [whole, other] = chip.entries;
  const head = other ? undefined : chip.reader.source(whole!.part, 'sectors', passOver);
  const volume = head && hasVolume(head) && (await chip.inside!(whole!));
  if (!volume) return chip;
  return {
    ...volume,
    name: chip.name,
    change: async (changes) =>
      chip.change({ ...NO_CHANGES, rewritten: new Map([[whole!, (await volume.change(changes)) as Rewrite]]) }),
  };
}
