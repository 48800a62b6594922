/** The bad-block tables that a chip has, of whatever kind. */
import type { Range } from '../../media/blocks/device.js';
import type { SpareSignature } from '../../media/blocks/spare-signature.js';
import type { ChipReader } from '../chip/reader.js';
import type { FoundTable, Refined, TableSearch } from './bad-block-table.js';
import { BAD_BLOCK_TABLES } from './rows.js';

export const badBlockTables = (reader: ChipReader): FoundTable[] =>
  BAD_BLOCK_TABLES.flatMap((kind) => kind.find(reader) ?? []);

/** The pages that hold them. */
export const chipTableRanges = (reader: ChipReader): Range[] => badBlockTables(reader).flatMap(({ ranges }) => ranges);

export const tableSignatures = (): SpareSignature[] => BAD_BLOCK_TABLES.flatMap(({ signatures = [] }) => signatures);

/** A dump's device, with the policy and the bad blocks that its tables show. */
export function readTables(dump: TableSearch): Refined {
  return BAD_BLOCK_TABLES.reduce<Refined>((known, kind) => kind.refine?.(known, dump) ?? known, {
    device: dump.reads[0]!.device,
    notes: [],
  });
}
