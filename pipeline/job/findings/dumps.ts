/** Findings about what a dump is, and about its copy to another chip. */
import { fault, loss, note, type Row } from './row.js';

export const DUMPS = {
  'assumed-block-size': fault('a copy around bad blocks would rest on an assumed block size'),
  'moved-data': fault('data that a loader may expect at its block cannot stay there on the new chip'),
  'other-bus': fault("the first loader's code is placed for another bus width than the new chip's"),
  'no-sector-info': fault('a copy with partitions would lack the SectorInfo that its spare layout promises'),
  'stale-table': fault("a boot ROM's table of bad blocks would be wrong on the new chip"),
  'table-area-used': fault('data lands in the blocks that Linux keeps for its table of bad blocks'),
  'repair-without-ecc': fault('a repair has neither an ECC nor three reads to go by'),
  'truncated-dump': loss('a dump ends inside a block, its data or a partition'),
  'repeated-dump': loss('a dump holds the same pages again and again'),
  'half-of-bus': loss('a dump is of one of two chips that share a wider bus'),
  'unreadable-table': loss('a table of bad blocks cannot be read'),
  'disputed-page': loss('equally good reads of a page decode to different data'),
  'partial-dump': note('a dump is not the size of a whole chip'),
  'rewired-dump': note("a dump's bytes are swapped or inverted, and are put right"),
  'unknown-ecc': note('pages have another code than the known or the given one'),
  'open-format': note('a page format that was found or saved leaves something open'),
  'uncertain-bad-block': note("a board's driver may judge a block otherwise than flashkiln does"),
  'loader-ecc': note('a copy gives a new ECC to loaders whose boot ROM is not known'),
  'table-left-out': note("Linux's table of bad blocks cannot be written on the new chip"),
} satisfies Record<string, Row>;
