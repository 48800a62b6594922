/** Loaders jump whatever they have loaded. This says whether the OS would then run. */
import { romLength, SIGNATURE } from '../../codecs/rom/rom-header.js';
import { pagesPerBlock } from '../../media/hardware/chip.js';
import { sha256 } from '../../media/image/image.js';
import { NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { alignUp, formatBytes, formatSize, hex } from '../../quantities.js';
import { lostBlock } from '../chip/lost-block.js';
import { collectInto, type LostPages } from '../chip/loss.js';
import { entriesOf, firstDifference, type OsFinder, type StoredOs } from './stored-os.js';

/** The kernel sees RAM twice, cached from 0x80000000 and uncached from 0xA0000000. */
const KERNEL_WINDOW = 0x20000000;

/** RAM at the moment of the jump. Addresses are physical. */
export interface Loaded {
  readonly jump: number;
  /** Where RAM starts. */
  readonly ramStart: number;
  readonly view: (address: number, length: number) => Buffer;
  /** The pages that the last loader has written. */
  readonly writtenPages: readonly number[];
}

export interface Verdict {
  readonly ok: boolean;
  readonly cause: string;
  readonly advice?: string;
}

export const linkedAddress = (physFirst: number, ramStart: number): number => ramStart + (physFirst % KERNEL_WINDOW);

/** Where RAM has the OS's start. */
function loadAddress(os: StoredOs, { jump, view, writtenPages }: Loaded, linked: number): number | undefined {
  const head = os.source.read(0, SIGNATURE.end);
  const likely = [...entriesOf(os).map((offset) => jump - offset), linked];
  return [...likely, ...writtenPages].find((address) => view(address, head.length).equals(head));
}

function findLostBlock({ reader, map }: OsFinder, { start, origin }: StoredOs, length: number): string | undefined {
  const { chip } = reader.contents.device;
  if (origin === undefined || reader.page(origin).infos[0]!.sector === NO_SECTOR) return undefined;
  for (let address = alignUp(start, chip.blockSize); address < start + length; address += chip.blockSize) {
    const pagesLeft = Math.min(Math.ceil((start + length - address) / chip.pageSize), pagesPerBlock(chip));
    const lost = lostBlock(reader, address, (address - origin) / chip.pageSize, pagesLeft);
    if (lost) return `block ${map.physical(address / chip.blockSize) ?? 'beyond the last'} ${lost}`;
  }
  return undefined;
}

function fault(
  finder: OsFinder,
  os: StoredOs,
  loaded: Loaded,
  address: number,
): [what: string, advice: string] | undefined {
  const { reader, map } = finder;
  const { blockSize, pageSize } = reader.contents.device.chip;
  const [length, { physFirst }] = [romLength(os.rom!), os.rom!];
  const placeOf = (at: number): string =>
    `block ${map.physical(Math.floor(at / blockSize))} page ${Math.floor((at % blockSize) / pageSize)}`;
  if (length > os.source.size)
    return [
      `the OS has ${formatBytes(length)}, and its partition only ${formatBytes(os.source.size)}`,
      'Enlarge the partition, and store the whole OS.',
    ];
  const lost = findLostBlock(finder, os, length);
  if (lost) return [lost, 'Write the chip again, with that block among the bad ones.'];
  const damage: LostPages = new Map();
  const differs = firstDifference(
    reader.source(os, 'pages', collectInto(damage)),
    loaded.view(address, length),
    length,
  );
  const [broken] = damage.keys();
  if (broken !== undefined)
    return [
      `${placeOf(broken)} of the OS is uncorrectable, and the loader does not notice`,
      'Repair the dump from more reads of the chip, or store the OS again.',
    ];
  if (differs !== undefined) {
    return [
      `RAM differs from the image's OS from its offset ${hex(differs)} on, which is in ${placeOf(os.start + differs)}`,
      'The loader corrects that page wrongly, passes over its block, or reads too little. flashkiln verify shows flips and marks there.',
    ];
  }
  if (address !== linkedAddress(physFirst, loaded.ramStart)) {
    return [
      `the OS is linked for ${hex(physFirst, 8)}, and cannot run at ${hex(address, 8)}`,
      'Use an OS that was built for this board: its address is in config.bib.',
    ];
  }
  if (entriesOf(os).includes(loaded.jump - address)) return undefined;
  return [
    `that is neither the start nor the entry of the OS at ${hex(address, 8)}`,
    "Correct the jump address in the loader's settings.",
  ];
}

export function judgeJump(finder: OsFinder, os: StoredOs, loaded: Loaded): Verdict & { readonly osSha256?: string } {
  const jumps = `the loader jumps to ${hex(loaded.jump, 8)}`;
  if (!os.rom) {
    const advice = 'Store a Windows CE image there. An NK.bin needs format="bin".';
    return { ok: false, cause: `${jumps}, but the OS partition has no ROM header that can be read.`, advice };
  }
  const length = romLength(os.rom);
  const address = loadAddress(os, loaded, linkedAddress(os.rom.physFirst, loaded.ramStart));
  if (address === undefined)
    return { ok: false, cause: `${jumps}, but RAM does not hold the start of the image's OS.` };
  const osSha256 = sha256(loaded.view(address, length));
  const found = fault(finder, os, loaded, address);
  if (found) return { ok: false, cause: `${jumps}, but ${found[0]}.`, advice: found[1], osSha256 };
  return {
    ok: true,
    cause: `${jumps}, and RAM holds the image's OS: ${formatSize(length)}, linked for ${hex(os.rom.physFirst, 8)}.`,
    osSha256,
  };
}
