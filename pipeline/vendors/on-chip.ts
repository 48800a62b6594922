/** Fits contents to one chip's bad blocks. */
import { inputError } from '../../errors.js';
import { blockMap, chooseRelocations, tolerances } from '../../media/blocks/block-map.js';
import type { Device } from '../../media/blocks/device.js';
import type { Edit } from '../../media/blocks/edits.js';
import { NO_SECTOR } from '../../media/hardware/spare-layouts.js';
import { counted } from '../../quantities.js';
import type { Contents } from '../chip/contents.js';
import { ChipReader } from '../chip/reader.js';
import { BAD_BLOCK_TABLES, LOADER_FAMILIES } from './rows.js';

/** Why the layout cannot absorb this chip's bad blocks, if it cannot. */
export function rejection(device: Device): string | undefined {
  if (device.policy === 'relocate' && device.badBlocks[0] === 0) {
    return 'block 0 is bad, but it must hold the relocation table and cannot be replaced.';
  }
  const all = tolerances(device);
  const over = all.find(({ bad, tolerated }) => bad > tolerated);
  if (!over) return undefined;
  const isLast = over === all.at(-1);
  const fixed = !isLast && LOADER_FAMILIES.map(({ demands }) => demands?.ofSpan?.(device, over)).find(Boolean);
  if (fixed) return `${fixed} Use another chip.`;
  return (
    `the chip has ${counted(over.bad, 'bad block')} in blocks ${over.firstBlock}-${over.lastBlock}, but the layout ` +
    `tolerates ${over.tolerated}. Use another chip, or ` +
    (isLast ? 'enlarge the reserved region.' : `leave more room before the region at block ${over.lastBlock + 1}.`)
  );
}

/** The reserved blocks that the base's bad blocks took from a span's end come back with the mark that its last block has. */
function restoredMarks({ base, device }: Contents): Edit[] {
  if (!base || base.device.badBlocks.length === 0) return [];
  const [map, reader] = [blockMap(base.device), new ChipReader({ device, base, edits: [] })];
  const { blockSize, blocks } = device.chip;
  return base.device.spans.flatMap(({ firstBlock }, index, spans): Edit[] => {
    const limit = Math.min(spans[index + 1]?.firstBlock ?? blocks, blocks);
    let end = Math.min(base.device.chip.blocks, limit);
    while (end > firstBlock && map.physical(end - 1) === undefined) end--;
    if (end <= firstBlock || end === limit) return [];
    const { sector, oem, badMark } = reader.page((end - 1) * blockSize).infos[0]!;
    return sector === NO_SECTOR && oem !== 0xff
      ? [{ kind: 'status', start: end * blockSize, end: limit * blockSize, oem, badMark }]
      : [];
  });
}

/** The contents on a chip with these bad blocks. Throws if the layout cannot absorb them. */
export function onChip(contents: Contents, badBlocks: readonly number[]): Contents {
  const { base } = contents;
  const placement = { ...contents.device, badBlocks };
  const reason = rejection(placement);
  if (reason) throw inputError(reason);
  const sameChip =
    base?.device.policy === placement.policy &&
    base.device.chip.blocks === placement.chip.blocks &&
    String(base.device.badBlocks) === String(badBlocks);
  const relocations = sameChip
    ? base.device.relocations
    : placement.policy === 'relocate'
      ? chooseRelocations(placement)
      : [];
  const device = { ...placement, relocations };
  const edits = [
    ...(sameChip ? [] : restoredMarks(contents)),
    ...contents.edits,
    ...BAD_BLOCK_TABLES.flatMap((kind) => kind.edits?.(contents, device, sameChip) ?? []),
  ];
  return { device, base, edits };
}
