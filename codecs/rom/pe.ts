/** A module as a PE32 file, for analysis. The ROM has dropped its section names, relocations and debug data. */
import { at, inputError } from '../../errors.js';
import { alignUp, formatBytes, formatSize, hex, MiB } from '../../quantities.js';
import { sectionContent } from './contents.js';
import { FRAME_LIMIT } from './frame.js';
import { E32, PAGE, SECTION_FLAGS } from './layout.js';
import { DIRECTORY, type Directory, isLeftover, type ModuleHeaders, ownLength, type Section } from './module.js';
import type { Region } from './region.js';

const MAX_MODULE = 128 * MiB;
const MAX_IMPORTS = 2 ** 18;
const FILE_ALIGNMENT = 0x200;
/** Zeros kept after a section's data, as tables end in them, and not every reader supplies what the file lacks. */
const ZERO_TAIL = 32;
const RELOCATIONS_STRIPPED = 1;

export const DOS = { peOffset: 0x3c, size: 0x40 } as const;
/** From the `PE` signature. */
export const PE = {
  machine: 4,
  sections: 6,
  timeStamp: 8,
  optionalSize: 20,
  characteristics: 22,
  magic: 24,
  entry: 40,
  base: 52,
  sectionAlignment: 56,
  fileAlignment: 60,
  systemMajor: 64,
  major: 72,
  minor: 74,
  imageSize: 80,
  headersSize: 84,
  subsystem: 92,
  stack: 96,
  directoryCount: 116,
  directories: 120,
  size: 248,
} as const;
const PE_SECTION = { virtualSize: 8, rva: 12, rawSize: 16, rawOffset: 20, flags: 36, size: 40 } as const;
const IMPORT = { lookup: 0, name: 12, addresses: 16, size: 20 } as const;

interface Loaded extends Section {
  readonly bytes: Buffer;
  /** The `rva` that the module's own tables know it by, which it may have left. */
  readonly linkedAt: number;
}

const endOf = ({ rva, virtualSize }: Section): number => rva + virtualSize;
const holds = (section: Section, rva: number): boolean => section.rva <= rva && rva < endOf(section);
const isWritable = ({ flags }: Section): boolean => (flags & SECTION_FLAGS.writable) !== 0;

function load(region: Region, sections: readonly Section[]): Loaded[] {
  let total = 0;
  return sections.map((section, index) =>
    at(`section ${index + 1}`, () => {
      total += section.compressed ? Math.min(section.virtualSize, FRAME_LIMIT) : ownLength(section);
      if (total > MAX_MODULE)
        throw inputError(`it takes the module to ${formatBytes(total)}, but the limit is ${formatSize(MAX_MODULE)}.`);
      const data = sectionContent(region, section);
      const kept = data.length === 0 ? 0 : Math.min(section.virtualSize, data.length + ZERO_TAIL);
      return {
        ...section,
        linkedAt: section.rva,
        bytes: Buffer.concat([data], alignUp(kept, FILE_ALIGNMENT)).fill(0, data.length),
      };
    }),
  );
}

/** The kernel's writable sections run in RAM, and the next section has taken their place. They go to the end. */
function withoutOverlaps(sections: readonly Loaded[]): Loaded[] {
  const placed: Loaded[] = [];
  let free = alignUp(Math.max(PAGE, ...sections.map(endOf)), PAGE);
  for (const section of sections.toSorted((a, b) => Number(isWritable(a)) - Number(isWritable(b)))) {
    const isTaken = placed.some((other) => other.rva < endOf(section) && section.rva < endOf(other));
    placed.push(isTaken ? { ...section, rva: free } : section);
    if (isTaken) free += alignUp(section.virtualSize, PAGE);
  }
  if (free >= 2 ** 32) throw inputError(`its sections reach to ${hex(free)}, which is past 4 GiB.`);
  return placed.sort((a, b) => a.rva - b.rva);
}

/** In the ROM, imports are bound. In a file, the table of their addresses starts as a copy of the lookup table. */
function unbind(sections: readonly Loaded[], imports: Directory): void {
  const wordAt = (rva: number): Buffer | undefined => {
    const section = sections.find((one) => holds(one, rva) && rva + 4 <= one.rva + one.bytes.length);
    return section?.bytes.subarray(rva - section.rva, rva - section.rva + 4);
  };
  const valueAt = (rva: number): number => wordAt(rva)?.readUInt32LE() ?? 0;
  // The loader writes the addresses, so where two sections were linked for their place, they are in the writable one.
  const moved = (rva: number): number => {
    const section = sections.find((one) => one.rva !== one.linkedAt && holds({ ...one, rva: one.linkedAt }, rva));
    return section && isWritable(section) ? rva - section.linkedAt + section.rva : rva;
  };
  let left = MAX_IMPORTS;
  for (let entry = imports.rva; valueAt(entry + IMPORT.name) !== 0 && left-- > 0; entry += IMPORT.size) {
    const [lookup, addresses] = [valueAt(entry + IMPORT.lookup), moved(valueAt(entry + IMPORT.addresses))];
    wordAt(entry + IMPORT.addresses)?.writeUInt32LE(addresses);
    for (let step = 0; lookup !== 0 && valueAt(lookup + step) !== 0 && left-- > 0; step += 4)
      wordAt(addresses + step)?.writeUInt32LE(valueAt(lookup + step));
  }
  if (left < 0) throw inputError(`it has more than ${MAX_IMPORTS} imports.`);
}

function nameOf(section: Loaded, directories: readonly Directory[]): string {
  const is = (wanted: number): boolean => directories.some(({ index, rva }) => index === wanted && rva === section.rva);
  if (is(DIRECTORY.resources)) return '.rsrc';
  if (is(DIRECTORY.exceptions)) return '.pdata';
  if (section.flags & SECTION_FLAGS.code) return '.text';
  if (section.flags & SECTION_FLAGS.uninitialised) return '.bss';
  return isWritable(section) ? '.data' : '.rdata';
}

function headersOf(module: ModuleHeaders, sections: Loaded[], directories: Directory[], machine: number): Buffer {
  const { e32 } = module;
  const file = Buffer.alloc(alignUp(DOS.size + PE.size + sections.length * PE_SECTION.size, FILE_ALIGNMENT));
  file.write('MZ');
  file.writeUInt32LE(DOS.size, DOS.peOffset);
  const pe = file.subarray(DOS.size);
  pe.write('PE');
  for (const [offset, value] of [
    [PE.machine, machine],
    [PE.sections, sections.length],
    [PE.optionalSize, PE.size - PE.magic],
    [PE.characteristics, e32.readUInt16LE(E32.characteristics) | RELOCATIONS_STRIPPED],
    [PE.magic, 0x10b],
    [PE.systemMajor, 4],
    [PE.major, e32.readUInt16LE(E32.major)],
    [PE.minor, e32.readUInt16LE(E32.minor)],
    [PE.subsystem, module.subsystem],
  ] as const)
    pe.writeUInt16LE(value, offset);
  for (const [offset, value] of [
    [PE.timeStamp, module.timeStamp],
    [PE.entry, e32.readUInt32LE(E32.entry)],
    [PE.base, e32.readUInt32LE(E32.base)],
    [PE.sectionAlignment, PAGE],
    [PE.fileAlignment, FILE_ALIGNMENT],
    [PE.imageSize, alignUp(Math.max(PAGE, ...sections.map(endOf)), PAGE)],
    [PE.headersSize, file.length],
    [PE.stack, e32.readUInt32LE(E32.stack)],
    [PE.directoryCount, (PE.size - PE.directories) / 8],
  ] as const)
    pe.writeUInt32LE(value, offset);
  for (const { index, rva, size } of directories) {
    pe.writeUInt32LE(rva, PE.directories + 8 * index);
    pe.writeUInt32LE(size, PE.directories + 8 * index + 4);
  }
  let position = file.length;
  for (const [index, section] of sections.entries()) {
    const row = pe.subarray(PE.size + index * PE_SECTION.size);
    row.write(nameOf(section, directories));
    row.writeUInt32LE(section.virtualSize, PE_SECTION.virtualSize);
    row.writeUInt32LE(section.rva, PE_SECTION.rva);
    row.writeUInt32LE(section.bytes.length, PE_SECTION.rawSize);
    row.writeUInt32LE(section.bytes.length > 0 ? position : 0, PE_SECTION.rawOffset);
    row.writeUInt32LE(section.flags, PE_SECTION.flags);
    position += section.bytes.length;
  }
  return file;
}

export function peFile(region: Region, module: ModuleHeaders, machine: number): Buffer {
  const directories = module.directories.filter(
    (one) => !isLeftover(one) && module.sections.some((section) => holds(section, one.rva)),
  );
  const sections = withoutOverlaps(load(region, module.sections));
  const imports = directories.find(({ index }) => index === DIRECTORY.imports);
  if (imports) unbind(sections, imports);
  return Buffer.concat([headersOf(module, sections, directories, machine), ...sections.map(({ bytes }) => bytes)]);
}
