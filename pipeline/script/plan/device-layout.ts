/** Gathers what a layout depends on (source sizes, partition types, an existing image) and resolves it. */
import { FlashkilnError, inputError, placed } from '../../../errors.js';
import {
  type Area,
  contains,
  type Device,
  FEWEST_FREE_BLOCKS,
  overlap,
  type Range,
} from '../../../media/blocks/device.js';
import type { Image } from '../../../media/image/image.js';
import { chipSize, isDisk } from '../../../media/hardware/chip.js';
import { alignDown, counted, hex } from '../../../quantities.js';
import { withAnchors } from '../../chip/anchors.js';
import { readerOf } from '../../chip/reader.js';
import { FIXED_BY_BASE, onlySource, unpackLimit } from '../actions/context.js';
import { createsReadOnly } from '../actions/create-partition.js';
import { processedLength } from '../actions/store-processed.js';
import { rawSource } from '../actions/store-raw.js';
import { oemByte } from '../params.js';
import { type Action, sameId, type Section, sectionsOf } from '../script.js';
import type { Values } from '../variables.js';
import { type Layout, layOut } from './layout.js';
import type { DeviceSetup, Setup } from './setup.js';

const REWRITES = /^(erase|store raw|store processed|store verbatim|format_partition)$/;

const actionsOn = (setup: Setup, section: Section): Action[] =>
  setup.script.actions.filter(({ target }) => target?.part === section);
const areaOf = (areas: readonly Area[], { id }: Section | Area): Area | undefined =>
  areas.find((area) => sameId(area.id, id));

/** The size of a section's source. Undefined where it has none, and its entities or an existing image decide. */
async function autoLength(
  setup: Setup,
  device: DeviceSetup,
  section: Section,
  values: Values,
  isKnown: boolean,
): Promise<number | undefined> {
  const actions = actionsOn(setup, section);
  const store = actions.findLast(({ name }) => name === 'store raw' || name === 'store processed');
  if (actions.some(({ name }) => name === 'store verbatim'))
    throw inputError('length="auto" cannot size pages that are stored verbatim. Give a length.');
  if (!store && (isKnown || section.entities.length > 0)) return undefined;
  if (!store && actions.some(({ name }) => name === 'store filesystem')) {
    throw inputError('length="auto" cannot size a file system. Give a length, or none to take the rest of the region.');
  }
  const ref = onlySource({ name: 'length="auto"', sources: store?.sources ?? section.sources });
  const { chip } = device.hardware;
  if (store?.name !== 'store processed') return (await rawSource(setup, section.id, ref, values, chip)).length;
  return processedLength(await setup.sources.payload(ref, values, unpackLimit(chip), 'pages'), chip);
}

/** What an image says about the script's sections: by id, or for partitions without one, by their order. */
function knownAreas(sections: readonly Section[], image: Image | undefined): Map<Section, Area> {
  const known = new Map<Section, Area>();
  if (!image) return known;
  const { areas } = image.device;
  const partitions = sections.filter(({ type }) => type === 'partition');
  const allNamed = partitions.every((section) => areaOf(areas, section));
  const listed = allNamed ? [] : readerOf(image).tableAreas.filter(({ type }) => type === 'partition');
  for (const section of sections) {
    const area =
      areaOf(areas, section) ?? (listed.length === partitions.length ? listed[partitions.indexOf(section)] : undefined);
    if (area?.type === section.type) known.set(section, area);
  }
  return known;
}

/** An entity of the base that the new layout puts elsewhere, although the script does not write it anew. */
function strandedEntity(
  setup: Setup,
  device: DeviceSetup,
  layout: Layout,
  known: ReadonlyMap<Section, Area>,
): string | undefined {
  const actions = setup.script.actions.filter(
    ({ name, target }) => REWRITES.test(name) && target!.device === device.script,
  );
  const rewritten = actions.map(
    ({ target }) => areaOf(layout.areas, target!.part as Section) ?? { start: 0, end: Infinity },
  );
  for (const [section, before] of known) {
    const now = areaOf(layout.areas, section)!;
    if (now.region === undefined || rewritten.some((range) => contains(range, now))) continue;
    const [from, to] = now.start === before.start ? [before.origin, now.origin] : [before.start, now.start];
    if (from !== to) {
      return `${section.place}: ${section.path}: the new layout moves it, or its partition table, from ${hex(from ?? 0)} to ${hex(to ?? 0)}, but the script does not write it anew. Keep the sizes of the base, or rewrite it too.`;
    }
  }
  return undefined;
}

/** An update may describe only a part of the device. What it leaves out keeps its place in the layout. */
function mergeWithBase(layout: Layout, base: Device): Layout {
  const regions = layout.areas.filter(({ region }) => region === undefined);
  const kept = base.areas.filter((area) => {
    const region = area.region === undefined ? area : base.areas.find(({ id }) => id === area.region)!;
    return (
      !regions.some((other) => overlap(other, region)) && !areaOf(layout.areas, region) && !areaOf(layout.areas, area)
    );
  });
  const areas = [...layout.areas, ...kept].sort(
    (a, b) => a.start - b.start || Number(a.region !== undefined) - Number(b.region !== undefined),
  );
  const spans = base.spans.map(({ firstBlock }, index) => {
    const limit = base.spans[index + 1]?.firstBlock ?? base.chip.blocks;
    const ends = [...layout.spans, ...base.spans]
      .filter((span) => span.firstBlock < limit)
      .map((span) => span.firstBlock + span.neededBlocks);
    return { firstBlock, neededBlocks: Math.max(firstBlock, ...ends.filter((end) => end <= limit)) - firstBlock };
  });
  const stated = new Set(layout.eccRanges.map((range) => JSON.stringify(range)));
  return {
    areas,
    spans,
    eccRanges: [...base.eccRanges.filter((range) => !stated.has(JSON.stringify(range))), ...layout.eccRanges],
  };
}

/** Up to where the script may touch the chip. */
export const reachOf = ({ script, hardware: { chip } }: DeviceSetup): number =>
  Math.min(alignDown(script.length ?? Infinity, isDisk(chip) ? chip.pageSize : chip.blockSize), chipSize(chip));

/** What the script writes or marks outside its partitions. A relocation table has the reserved region in any case. */
function takenSections(setup: Setup, { script, hardware }: DeviceSetup): Set<Section> {
  const takes = ({ name, params }: Action): boolean =>
    !name.startsWith('upload') && (name !== 'erase' || oemByte(params) !== 0xff);
  return new Set(
    sectionsOf(script).filter(
      (section) =>
        (section.type === 'reserved' && hardware.policy === 'relocate') ||
        (section.entities.every(({ type }) => type === 'raw') && actionsOn(setup, section).some(takes)),
    ),
  );
}

/**
 * The device, as yet without bad blocks, and its base as the script's anchors see it.
 * With `naming`, the script only lends its names to the base: no source is read that the base makes needless.
 */
export async function resolveDevice(
  setup: Setup,
  device: DeviceSetup,
  values: Values,
  naming = false,
): Promise<{ device: Device; base?: Image }> {
  const { script, hardware } = device;
  const sections = sectionsOf(script);
  const anchors = script.regions.flatMap(({ position, type }) =>
    position && type !== 'reserved' ? Math.floor(position / hardware.chip.blockSize) : [],
  );
  const isAnchored = hardware.policy === 'skip' && hardware.chip.type === 'nand';
  const base =
    device.base && withAnchors(device.base, isAnchored ? anchors.filter((block) => block < hardware.chip.blocks) : []);
  const known = knownAreas(sections, base);
  const autoLengths = new Map<Section, number>();
  const readOnly = new Set<Section>();
  const pinned = new Map<Section, Range>();
  let volume: Section | undefined;
  for (const section of sections) {
    const before = known.get(section);
    const create =
      naming && before ? undefined : actionsOn(setup, section).findLast(({ name }) => name === 'create_partition');
    if (create ? createsReadOnly(create.params) : before?.readOnly) readOnly.add(section);
    else if (create && section.type === 'partition') volume = section;
    if (before && (naming || (section.type === 'partition' && !create))) pinned.set(section, before);
    else if (section.length === 'auto') {
      const length = await autoLength(setup, device, section, values, before !== undefined).catch((error: unknown) => {
        throw placed(`${section.sources[0]?.place ?? section.place}: ${section.path}`, error);
      });
      if (length !== undefined) autoLengths.set(section, length);
      else if (before && section.entities.length === 0) pinned.set(section, before);
    }
  }
  // A region keeps its place if the base has others that the script leaves out, and so cannot lay out.
  const leftOut =
    base?.device.areas.filter((area) => area.region === undefined && !sections.some(({ id }) => sameId(id, area.id))) ??
    [];
  for (const region of leftOut.length > 0 ? script.regions : [])
    if (known.has(region)) pinned.set(region, known.get(region)!);
  const { chip, spareLayout } = hardware;
  const reach = reachOf(device);
  // An image that is only named may be from before its script's length was a limit.
  const end = naming && [...pinned.values()].some((range) => range.end > reach) ? chipSize(chip) : reach;
  const ranges = leftOut.filter((area) => area.type !== 'os');
  const taken = volume && spareLayout ? { sections: takenSections(setup, device), ranges } : undefined;
  const layOutPinned = (): ReturnType<typeof layOut> => {
    try {
      return layOut(script, hardware, { autoLengths, readOnly, pinned, end, taken });
    } catch (error) {
      throw pinned.size > 0 && error instanceof FlashkilnError
        ? inputError(`${error.message} ${FIXED_BY_BASE}`)
        : error;
    }
  };
  let layout = layOutPinned();
  if (base && !naming && strandedEntity(setup, device, layout, known)) {
    // A source of another size need not move what follows it, as long as it fits where the old one was.
    for (const section of autoLengths.keys()) if (known.has(section)) pinned.set(section, known.get(section)!);
    layout = layOutPinned();
    const stranded = strandedEntity(setup, device, layout, known);
    if (stranded) throw inputError(stranded);
  }
  const { freeBlocks = Infinity, ...own } = layout;
  if (freeBlocks < FEWEST_FREE_BLOCKS && !naming)
    setup.job.report(
      'few-free-blocks',
      `${volume!.place}: ${volume!.path}`,
      `the layout leaves ${counted(freeBlocks, 'free block')}, but Windows CE's flash layer needs ${FEWEST_FREE_BLOCKS}, or the volume will refuse all writes. ` +
        'Shorten the last partition, or give it no length.',
    );
  // As an anchor, the device's length keeps bad blocks from pushing anything past it.
  const limit = isAnchored && end < chipSize(chip) ? [{ firstBlock: end / chip.blockSize, neededBlocks: 0 }] : [];
  return {
    device: {
      id: script.id,
      ...hardware,
      ...(base ? mergeWithBase(own, base.device) : { ...own, spans: [...own.spans, ...limit] }),
      badBlocks: [],
      relocations: [],
    },
    base,
  };
}
