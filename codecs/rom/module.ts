/** A module's headers: e32, which is what is left of its PE header, and an o32 for each section. */
import { inputError } from '../../errors.js';
import { hex } from '../../quantities.js';
import { E32, O32, SECTION_FLAGS } from './layout.js';
import { bytesAt, offsetOf, type Region, type RomModule } from './region.js';

/** The most that a PE file may have. */
const MAX_SECTIONS = 96;
const DIRECTORIES = 9;
export const CE_SUBSYSTEM = 9;
const LAST_SUBSYSTEM = 16;
export const DIRECTORY = {
  imports: 1,
  resources: 2,
  exceptions: 3,
  certificates: 4,
  relocations: 5,
  debug: 6,
  clr: 14,
};

interface E32Layout {
  readonly size: number;
  /** The first version of Windows CE that has it. */
  readonly since: number;
  readonly subsystem: number;
  readonly directories: number;
  readonly clr?: number;
  readonly timeStamp?: number;
}

export const NEWEST_E32: E32Layout = { size: 112, since: 5, clr: 24, timeStamp: 32, directories: 36, subsystem: 108 };
const LAYOUTS: readonly E32Layout[] = [
  NEWEST_E32,
  { size: 108, since: 3, clr: 24, directories: 32, subsystem: 104 },
  { size: 100, since: 0, subsystem: 24, directories: 28 },
];

export interface Directory {
  readonly index: number;
  readonly rva: number;
  readonly size: number;
}

export interface Section {
  readonly rva: number;
  readonly virtualSize: number;
  readonly address: number;
  readonly storedSize: number;
  readonly runAddress: number;
  readonly flags: number;
  readonly compressed: boolean;
}

export interface ModuleHeaders {
  /** Its length is that of the layout which fits. */
  readonly e32: Buffer;
  readonly subsystem: number;
  readonly timeStamp: number;
  readonly directories: readonly Directory[];
  readonly sections: readonly Section[];
}

function directoriesOf(e32: Buffer, { directories, clr }: E32Layout): Directory[] {
  const at = (index: number, offset: number): Directory => ({
    index,
    rva: e32.readUInt32LE(offset),
    size: e32.readUInt32LE(offset + 4),
  });
  const listed = Array.from({ length: DIRECTORIES }, (_, index) => at(index, directories + 8 * index));
  return [...listed, ...(clr === undefined ? [] : [at(DIRECTORY.clr, clr)])].filter(({ size }) => size > 0);
}

/** These are leftovers of the original file, and may point at what the ROM has dropped. */
export const isLeftover = ({ index }: Directory): boolean =>
  index === DIRECTORY.certificates || index === DIRECTORY.relocations || index === DIRECTORY.debug;

/** Nothing states the layout. Of those that fit, Windows CE's own subsystem decides, and then the module's version. */
function chooseLayout(e32: Buffer): E32Layout | undefined {
  const imageSize = e32.readUInt32LE(E32.imageSize);
  const fitting = LAYOUTS.filter((layout) => {
    const subsystem = layout.size <= e32.length ? e32.readUInt16LE(layout.subsystem) : 0;
    if (subsystem === 0 || subsystem > LAST_SUBSYSTEM) return false;
    return directoriesOf(e32, layout).every(
      (one) => isLeftover(one) || (one.rva > 0 && one.rva + one.size <= imageSize),
    );
  });
  const own = fitting.filter(({ subsystem }) => e32.readUInt16LE(subsystem) === CE_SUBSYSTEM);
  const best = own.length > 0 ? own : fitting;
  return best.find(({ since }) => since <= e32.readUInt16LE(E32.major)) ?? best[0];
}

export function readModule(region: Region, { headerAddress, sectionsAddress }: RomModule): ModuleHeaders {
  const left = region.source.size - offsetOf(region, headerAddress);
  const e32 = bytesAt(
    region,
    headerAddress,
    Math.max(LAYOUTS.at(-1)!.size, Math.min(NEWEST_E32.size, left)),
    'its header',
  );
  const layout = chooseLayout(e32);
  if (!layout) throw inputError(`its header, at ${hex(headerAddress, 8)}, has none of the known layouts.`);
  const count = e32.readUInt16LE(E32.sections);
  if (count > MAX_SECTIONS) throw inputError(`it claims ${count} sections, but the limit is ${MAX_SECTIONS}.`);
  const table = bytesAt(region, sectionsAddress, count * O32.size, 'its table of sections');
  return {
    e32: e32.subarray(0, layout.size),
    subsystem: e32.readUInt16LE(layout.subsystem),
    timeStamp: layout.timeStamp === undefined ? 0 : e32.readUInt32LE(layout.timeStamp),
    directories: directoriesOf(e32, layout),
    sections: Array.from({ length: count }, (_, index) => {
      const word = (at: number): number => table.readUInt32LE(index * O32.size + at);
      return {
        rva: word(O32.rva),
        virtualSize: word(O32.virtualSize),
        address: word(O32.data),
        storedSize: word(O32.storedSize),
        runAddress: word(O32.runAddress),
        flags: (word(O32.flags) & ~SECTION_FLAGS.compressed) >>> 0,
        compressed: (word(O32.flags) & SECTION_FLAGS.compressed) !== 0,
      };
    }),
  };
}

/** A plain section's stored size is often rounded up past its data, into what belongs to something else. */
export const ownLength = ({ compressed, storedSize, virtualSize }: Section): number =>
  compressed ? storedSize : Math.min(storedSize, virtualSize);
