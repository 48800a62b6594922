/** Findings about what a board's loaders demand. */
import { fault, loss, note, type Row } from './row.js';

export const BOOTING = {
  'contradicts-board': fault("a script's settings contradict --board"),
  'weak-ecc': fault('the ECC corrects fewer bits than the chip needs'),
  'unreadable-ecc': fault('the boot ROM or the loaders read another ECC'),
  'loader-not-found': fault('the boot ROM or the first loader would not find the next stage'),
  'wrong-layout': fault("the board's loaders would erase the layout, or not take it"),
  'reserved-marks': fault("the blocks' reserved marks hide the partition table, or a part of a partition"),
  'not-an-os': fault('what is stored as the OS is no Windows CE image'),
  'os-cut-short': fault('an image ends before its ROM header says it does'),
  'wrong-link-address': fault('an image is linked for another address than it is loaded to'),
  'stale-toc': fault("the loaders' TOC does not describe the OS, and cannot be made to"),
  'unclear-address': fault("a HEX or S-record file's addresses may or may not count from its target's start"),
  'damaged-boot': loss('the boot runs into damage'),
  'unknown-boot-chain': loss('the boot chain is of a kind that cannot be checked'),
  'needs-own-loaders': note('the published loaders, or the stand-ins, do not know this chip or ECC'),
  'may-not-boot': note('the loaders go on, but something is amiss'),
  'loaders-write': note('the loaders boot, and write to the chip on the way'),
  'unknown-rom-code': note("the first loader's pages have a code that is not published"),
  'emulator-guess': note("the emulated chip's ID, or the description of a saved chip, is assumed"),
  'unfinished-run': note('the chip is saved although the loaders had not finished'),
} satisfies Record<string, Row>;
