/** The stand-ins that `init` writes serve a trial. Beside real software, they are a file that someone forgot to replace. */
import { bufferSource, isBlank } from '../../codecs/bytes.js';
import { hasRomSignature } from '../../codecs/rom/region.js';
import { chipSize } from '../../media/hardware/chip.js';
import type { Contents } from '../chip/contents.js';
import { ChipReader } from '../chip/reader.js';
import { BANNER } from '../samples/loader-routines.js';
import { isSampleRom, SAMPLE_HEAD } from '../samples/sample-files.js';
import type { Setup } from '../script/plan/setup.js';
import { ownBlocks } from './own-blocks.js';

const startsRom = (reader: ChipReader, address: number): boolean =>
  address % reader.contents.device.chip.pageSize === 0 &&
  address < chipSize(reader.contents.device.chip) &&
  hasRomSignature(bufferSource(reader.page(address).data));

/** Whether a unit may have another first loader, or another ROM, than the lot's first unit. */
export function hasOtherSoftware(unit: Contents, first: Contents): boolean {
  const [own, reader] = [ownBlocks(unit, first), new ChipReader(unit)];
  const { areas, chip } = unit.device;
  return (
    own.has(0) || areas.some(({ start }) => own.has(Math.floor(start / chip.blockSize)) && startsRom(reader, start))
  );
}

/** By what they are called in a message: whether each of the loaders and OS images is a stand-in. */
function partsOf(contents: Contents, stored: ReadonlySet<string>): [string, boolean][] {
  const reader = new ChipReader(contents);
  const { areas } = contents.device;
  const roms = areas.flatMap(({ id, type, start, end }) => {
    if (!startsRom(reader, start)) return [];
    const head = reader.read({ start, end: Math.min(start + SAMPLE_HEAD, end) }, 'pages').data;
    return { id, type, isStandIn: isSampleRom(head) };
  });
  const systems = roms
    .filter(({ type }) => type === 'partition')
    .map(({ id, isStandIn }): [string, boolean] => [`the OS in ${id}`, isStandIn]);
  const first = reader.block(0).data;
  if (isBlank(first) || areas.some(({ start, origin }) => start === 0 && origin !== undefined)) return systems;
  const hasBanner = first.includes(BANNER);
  // One file may hold both loaders, and then the first speaks for both.
  const later = roms.filter(({ type, id }) => type !== 'partition' && stored.has(id));
  return [
    ['the first loader', hasBanner],
    ...later.map(({ id, isStandIn }): [string, boolean] => [`the image in ${id}`, isStandIn]),
    ...systems,
  ];
}

export function checkStandIns({ job, script }: Setup, place: string, devices: readonly Contents[]): void {
  const stored = new Set(
    script.actions.flatMap(({ name, target }) => (name.startsWith('store') ? target!.part.id : [])),
  );
  const parts = devices.flatMap((contents) => partsOf(contents, stored));
  const [standIns, real] = [true, false].map((kind) =>
    parts.flatMap(([name, isStandIn]) => (isStandIn === kind ? name : [])),
  );
  if (standIns!.length === 0 || real!.length === 0) return;
  job.report(
    'mixed-stand-ins',
    place,
    `${standIns![0]} is still the stand-in that init wrote, but ${real![0]} is not. A stand-in runs on no board, so no unit would start. Replace it too.`,
  );
}
