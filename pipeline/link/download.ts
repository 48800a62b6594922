/** How an image goes to one kind of EBOOT, and all that EBOOT would not check, or would refuse without a word to the sender. */
import { chunksOf } from '../../codecs/bytes.js';
import { PLAIN_BLOCK } from '../../codecs/link/tftp.js';
import { announcement } from '../../codecs/rom/manifest.js';
import { isKernel } from '../../codecs/rom/region.js';
import { hasRomSignature, SIGNATURE } from '../../codecs/rom/rom-header.js';
import { inputError } from '../../errors.js';
import { alignDown, formatBytes, hex, MiB } from '../../quantities.js';
import type { Job } from '../job/job.js';
import type { Downloader, Store } from '../vendors/downloader.js';
import { DOWNLOADERS } from '../vendors/downloads.js';
import type { Caller } from './callers.js';
import type { Picture, Program, Sendable, Wire } from './sendable.js';

export type Target = 'ram' | 'flash';

export interface Download extends Wire {
  /** `the OS`, `the splash`, or a loader's name. */
  readonly what: string;
  readonly to: Target;
  /** The address that the board is told. */
  readonly start: number;
  readonly blockSize: number;
  readonly takesJump: boolean;
}

/** Boards map their flash at least this far from their RAM. */
const MEMORY_WINDOW = 64 * MiB;

const spanOf = (start: number, length: number): string => `${hex(start, 8)}-${hex(start + length, 8)}`;

function asRecords({ records, start }: Program, to: Target, eboot: Downloader | undefined): Download {
  // Were the answer to the request lost, only a known EBOOT's block size would be certain.
  return { ...records, what: 'the OS', to, start, blockSize: eboot?.blockSize ?? PLAIN_BLOCK, takesJump: true };
}

function asFlat({ flat }: Picture, { what, start }: Store, name: string, { blockSize }: Downloader): Download {
  const head = announcement(start, flat.size, name);
  function* chunks(): Generator<Uint8Array> {
    yield head;
    yield* chunksOf(flat);
  }
  return { size: head.length + flat.size, chunks, what, to: 'flash', start, blockSize, takesJump: true };
}

function checkRoom(job: Job, { name, flat }: Picture, { what, room }: Store, { summary }: Downloader): void {
  if (flat.size > room)
    job.report(
      'too-big-to-store',
      name,
      `it has ${formatBytes(flat.size)}, but ${summary} has room for ${formatBytes(room)} of ${what}.`,
    );
}

function checkMenu(job: Job, { name }: Picture, { menu, summary }: Downloader): void {
  if (menu)
    job.report(
      'menu-decides',
      name,
      `${summary} stores a download only if its menu says so, and tells the sender nothing. ${menu}.`,
    );
}

/** EBOOT takes the entry point only from an image that lists a kernel, or has no ROM signature at all. */
function checkRuns(job: Job, { name, flat, start, entry, rom }: Program): void {
  if (hasRomSignature(flat) && !rom?.modules.some(isKernel))
    job.report('not-an-os', name, 'its first ROM region lists no nk.exe, so EBOOT would jump to address 0.');
  else if (entry < start || entry >= start + flat.size)
    job.report('entry-outside', name, `its entry point is ${hex(entry, 8)}, outside ${spanOf(start, flat.size)}.`);
  if (rom && rom.physFirst !== start)
    job.report(
      'wrong-link-address',
      name,
      `it is linked for ${hex(rom.physFirst, 8)}, but would be loaded to ${hex(start, 8)}.`,
    );
}

function toRun(job: Job, file: Program, to: Target, eboot: Downloader): Download {
  const { name, start, flat } = file;
  const usual = eboot.ram[0]!;
  if (!eboot.ram.some((ram) => start >= ram.start && start + flat.size <= ram.end))
    job.report(
      'outside-ram',
      name,
      `it spans ${spanOf(start, flat.size)}, but the RAM that ${eboot.summary} leaves free is ${spanOf(usual.start, usual.end - usual.start)}. Use an image that was built for this board.`,
    );
  checkRuns(job, file);
  if (to === 'flash') checkMenu(job, file, eboot);
  return asRecords(file, to, eboot);
}

/** The board takes any OS that is said to start at its store's address. It loads that by the ROM header's offset. */
function toOsStore(job: Job, file: Program, os: NonNullable<Downloader['os']>, eboot: Downloader): Download {
  const { name, flat, rom } = file;
  if (!rom?.modules.some(isKernel))
    job.report('not-an-os', name, 'it does not start with a ROM region that lists nk.exe, so it is no OS.');
  else if (flat.read(SIGNATURE.offset, 4).readUInt32LE() === 0)
    job.report('not-an-os', name, `it does not give its ROM header's offset, on which ${eboot.summary} crashes.`);
  if (rom && rom.physFirst !== os.linkedFor)
    job.report(
      'wrong-link-address',
      name,
      `it is linked for ${hex(rom.physFirst, 8)}, but ${eboot.summary} starts a stored OS at ${hex(os.linkedFor, 8)}. Use an OS that was built for this board.`,
    );
  checkRoom(job, file, os, eboot);
  return asFlat(file, os, 'nk.nb0', eboot);
}

function toLoaderStore(job: Job, file: Program, store: Store, eboot: Downloader): Download {
  const [{ name, rom }, { what, loses }] = [file, store];
  if (!rom || rom.modules.length > 1 || rom.files.length > 0 || rom.physFirst !== store.start)
    job.report(
      'not-a-loader',
      name,
      `it has the address of ${what}, but is not a ROM of one module that is linked for it. The board would refuse it, or no longer start.`,
    );
  checkRoom(job, file, store, eboot);
  checkMenu(job, file, eboot);
  if (loses) job.report('loses-settings', name, `in storing ${what}, the board loses ${loses}. Write them down first.`);
  return { ...asRecords(file, 'flash', eboot), what, takesJump: !eboot.haltsOnLoaders };
}

function toSplashStore(job: Job, file: Picture, to: Target, eboot: Downloader | undefined): Download {
  if (!eboot?.splash)
    throw inputError(`${file.name}: it is a picture, and no way is known in which this board takes one over Ethernet.`);
  if (to === 'ram') throw inputError(`${file.name}: it is a picture, which can only be stored. Give --to flash.`);
  checkRoom(job, file, eboot.splash, eboot);
  return asFlat(file, eboot.splash, eboot.splash.name, eboot);
}

/** An OS whose own RAM follows it is built to run from RAM. A loader, or an OS for NOR, is stored by many an EBOOT unasked. */
function isRamOs({ rom }: Program): boolean {
  if (!rom || rom.modules.length < 2 || rom.ramStart < rom.physLast) return false;
  return alignDown(rom.ramStart, MEMORY_WINDOW) <= rom.physLast;
}

function toUnknown(job: Job, file: Program, to: Target): Download {
  const cause =
    to === 'flash'
      ? "no way is known to make this board's EBOOT store it. Its menu may have one"
      : "it is no OS that is plainly built for RAM, and this board's EBOOT may store it by its address";
  if (to === 'flash' || !isRamOs(file))
    job.report('unknown-eboot', file.name, `${cause}. If it is built like a preset's, give --board.`);
  checkRuns(job, file);
  return { ...asRecords(file, to, undefined), what: isRamOs(file) ? 'the OS' : 'the image' };
}

/** What such an EBOOT takes an image at this address for, if it stores it. */
function storedAs(start: number, { loaders, os, otherStores }: Downloader): string | undefined {
  const store = [...loaders, os].find((one) => one?.start === start);
  return store?.what ?? (otherStores?.includes(start) ? 'the OS' : undefined);
}

export function planDownload(job: Job, file: Sendable, to: Target, eboot: Downloader | undefined): Download {
  if (!('start' in file)) return toSplashStore(job, file, to, eboot);
  const { name, start } = file;
  const stored = (eboot ? [eboot] : DOWNLOADERS).map((one) => storedAs(start, one)).find(Boolean);
  if (stored && to === 'ram')
    job.report(
      'would-be-stored',
      name,
      `it starts at ${hex(start, 8)}, by which ${eboot?.summary ?? 'some EBOOTs'} would take it for ${stored} in flash, and not run it from RAM. To store it, give --to flash.`,
    );
  const target = stored ? 'flash' : to;
  if (!eboot) return toUnknown(job, file, target);
  const loader = eboot.loaders.find((store) => store.start === start);
  if (loader) return toLoaderStore(job, file, loader, eboot);
  if (eboot.otherStores?.includes(start)) return asRecords(file, 'flash', eboot);
  return target === 'flash' && eboot.os ? toOsStore(job, file, eboot.os, eboot) : toRun(job, file, target, eboot);
}

export function checkProcessor(job: Job, file: Sendable, { cpu, name }: Caller): void {
  const own = 'rom' in file ? file.rom?.cpu : undefined;
  // A ROM that names no processor that we know gives its number.
  if (cpu !== null && own !== undefined && !own.startsWith('0x') && !own.startsWith(cpu))
    job.report('other-processor', file.name, `it is built for ${own}, but ${name} says that its processor is ${cpu}.`);
}
