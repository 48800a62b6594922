/** The table that the policy `relocate` keeps in block 0. */
import { isBlank } from '../../../codecs/bytes.js';
import { inputError } from '../../../errors.js';
import { blockRange, type Device, overlap } from '../../../media/blocks/device.js';
import { bytesEdit, type Edit } from '../../../media/blocks/edits.js';
import { pagesPerBlock } from '../../../media/hardware/chip.js';
import { loadersOf } from '../../../media/hardware/loaders.js';
import { counted } from '../../../quantities.js';
import type { Contents } from '../../chip/contents.js';
import { ChipReader, readerOf } from '../../chip/reader.js';
import {
  type BadBlockTable,
  type FoundTable,
  type Refined,
  type TableSearch,
  withBadBlocks,
} from '../bad-block-table.js';
import { findMarvellTable, writeMarvellTable } from './format.js';

function find(reader: ChipReader): FoundTable | undefined {
  const { chip, policy } = reader.contents.device;
  const table = policy === 'relocate' ? findMarvellTable(reader.block(0), chip.pageSize, chip.blocks) : undefined;
  return table && { ranges: [{ start: table.firstPage * chip.pageSize, end: chip.blockSize }] };
}

function refine(known: Refined, { reads, policy, report }: TableSearch): Refined {
  if (policy === 'skip') return known;
  const { chip } = known.device;
  const first = reads
    .map((image) => readerOf(image).block(0))
    .reduce((a, b) => (b.lost.length < a.lost.length ? b : a));
  const table = findMarvellTable(first, chip.pageSize, chip.blocks);
  // A newer table would lie in the page below, and the first one in the last page.
  const doubtful = [table ? table.page - 1 : pagesPerBlock(chip) - 1, table?.page].find((page) =>
    first.lost.some((loss) => loss.page === page),
  );
  // Behind another vendor's controller, that page is a loader's.
  if (doubtful !== undefined && (table || policy || !/^(omap|davinci|s3c|s5p|samsung|imx)/.test(known.device.ecc)))
    report({
      name: 'unreadable-table',
      message: `page ${doubtful} of block 0 is uncorrectable. If it is the newest relocation table, blocks may be taken from the wrong places.`,
    });
  if (!table && policy) throw inputError('the policy is given as relocate, but block 0 has no relocation table.');
  if (!table) return { policy: { how: 'assumed', evidence: 'block 0 has no Marvell relocation table' }, ...known };
  const { relocations, page } = table;
  const evidence = `page ${page} of block 0 is a Marvell table with ${counted(relocations.length, 'relocation')}`;
  const listed = relocations.map(([bad]) => bad);
  const device = withBadBlocks({ ...known.device, policy: 'relocate', relocations }, listed);
  return { ...known, device, policy: { how: 'detected', evidence } };
}

/** Clears any old relocation tables from block 0, and under `relocate` writes the device's own. */
function edits(contents: Contents, device: Device, isSameChip: boolean): Edit[] {
  if (device.policy !== 'relocate' && contents.base?.device.policy !== 'relocate') return [];
  if (isSameChip && !contents.edits.some((edit) => overlap(edit, blockRange(device.chip, 0)))) return [];
  const { pageSize, blockSize, blocks } = device.chip;
  const first = new ChipReader(contents).block(0);
  const old = findMarvellTable(first, pageSize, blocks);
  const lastPage = blockSize - pageSize;
  const clearing: Edit[] = old ? [{ kind: 'erase', start: old.firstPage * pageSize, end: blockSize }] : [];
  if (device.policy !== 'relocate') return clearing;
  if (lastPage === 0 || (!old && !isBlank(first.data.subarray(lastPage)))) {
    throw inputError(
      'the last page of block 0 holds data, but the relocation table goes there. End the first loader before it.',
    );
  }
  return [...clearing, bytesEdit(lastPage, writeMarvellTable(device.relocations, pageSize))];
}

function poolWarnings(device: Device): string[] {
  const { poolBlocks = 0, summary } = loadersOf(device);
  const free = device.chip.blocks - device.spans[0]!.neededBlocks;
  if (device.policy !== 'relocate' || free >= poolBlocks) return [];
  return [
    `the layout leaves ${counted(free, 'block')} at the chip's end, but ${summary} take the last ${poolBlocks} to replace bad blocks, ` +
      `and may overwrite what is there. Give the reserved region replication="${poolBlocks}".`,
  ];
}

export const MARVELL_TABLE: BadBlockTable = { find, refine, edits, warnings: poolWarnings };
