/** What the flash layer would make of a chip's SectorInfo, beyond the sectors that it would lose. */
import { blockMap } from '../../media/blocks/block-map.js';
import { FLAGS, isLive } from '../../media/hardware/spare-layouts.js';
import { holdsSector, isFree, kindOf } from '../chip/block-sectors.js';
import type { Table } from '../chip/partitions.js';
import type { ChipReader } from '../chip/reader.js';
import type { Noticed } from '../job/findings/findings.js';

function blockFindings(
  { sectors, flashLayer, contents }: ChipReader,
  table: Table,
  logical: number,
  block: number,
): Noticed[] {
  const [read, sound] = [sectors.asRead(logical), sectors.runs(logical)];
  const [first, kind] = [read[0]!, kindOf(read[0]!)];
  if (kind === 'reserved') return [];
  const found: Noticed[] = [];
  const tell = (name: Noticed['name'], page: number, text: string): void =>
    void found.push({ name, message: `block ${block} page ${page}: ${text}` });
  if (isFree(first)) {
    const stale = read.find(holdsSector);
    if (stale && kind === 'writable' && kindOf(stale) === 'writable')
      tell(
        'interrupted-write',
        stale.page,
        'it is written, but the block starts with a free page, as after a cut erase. The board will write over it, which can damage a file.',
      );
    return found;
  }
  const wiping = (kind === 'read-only' ? [first] : read).find(({ flags }) => (flags & FLAGS.wiping) === 0);
  if (wiping)
    tell(
      'wipe-flag',
      wiping.page,
      "bit 0x20 of its SectorInfo's flags is 0. At its next start, the board erases the partition table, the OS and the storage.",
    );
  if (kind !== kindOf(sound[0]!)) {
    tell(
      'damaged-sector-info',
      0,
      `its SectorInfo calls the block ${kind}, but the other pages do not. The board goes by this page.`,
    );
  } else if (kind === 'read-only') {
    if (first.sector !== sound[0]!.sector)
      tell(
        'damaged-sector-info',
        0,
        `its SectorInfo has sector ${first.sector}, but the other pages follow ${sound[0]!.sector}. The board goes by this page.`,
      );
    const dirty = read.find((run) => holdsSector(run) && (run.flags & FLAGS.dirty) === 0);
    if (dirty)
      tell(
        'rewritten-read-only',
        dirty.page,
        "its sector is marked as written anew, but the block is read-only. That stops the flash layer's compactor, and a later write may wait for ever.",
      );
  } else {
    const { pageSize } = contents.device.chip;
    for (const { page, sector, count } of read.filter(isLive)) {
      const address = table.start + sector * pageSize;
      const storedAt = logical * contents.device.chip.blockSize + page * pageSize;
      const isFixed =
        sector === 0 || table.partitions.some((one) => one.readOnly && one.start <= address && address < one.end);
      if (address + count * pageSize > table.end)
        tell(
          'damaged-sector-info',
          page,
          `its SectorInfo claims sector ${sector + count - 1}, which is not on the chip.`,
        );
      else if (isFixed && flashLayer.locate(address) !== storedAt)
        tell(
          'damaged-sector-info',
          page,
          `its SectorInfo claims sector ${sector}, which a read-only block holds too. The board takes the later on the chip.`,
        );
    }
  }
  return found;
}

export function sectorFindings(reader: ChipReader): Noticed[] {
  const map = blockMap(reader.contents.device);
  return reader.tables.flatMap((table, index) =>
    reader.sectors
      .programmed(index === 0 ? 0 : table.start, table.end)
      .flatMap((logical) => blockFindings(reader, table, logical, map.physical(logical)!)),
  );
}
