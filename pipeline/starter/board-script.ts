/** The script that a new board starts from, around the regions that its loaders take. */
import { type Hardware, MAX_RELOCATIONS } from '../../media/blocks/device.js';
import { chipSize } from '../../media/hardware/chip.js';
import { hex } from '../../quantities.js';
import { action, comment, part, RESERVED, type ScriptBody, scriptText, wholeBlocks } from '../samples/xml-text.js';

/** `board` is as the script names it. */
export function boardScript(hardware: Hardware, { regions, actions }: ScriptBody, board: string | undefined): string {
  const { chip, ecc, spareLayout, policy } = hardware;
  // Data sheets allow about 2% of blocks to be bad.
  const reserve =
    policy === 'relocate'
      ? Math.min(MAX_RELOCATIONS, Math.ceil(chip.blocks / 8))
      : Math.max(Math.ceil(chip.blocks / 50), 4);
  const config = {
    type: 'nand',
    chipid: 1,
    board,
    chip: hardware.part,
    length: hex(chipSize(chip)),
    blocksize: hex(chip.blockSize),
    sectorsize: hex(chip.pageSize),
    sparesize: chip.spareSize,
    ecc,
    sparelayout: spareLayout?.name === 'custom' ? undefined : (spareLayout?.name ?? 'none'),
    badblocks: policy,
  };
  const device = part(
    'device',
    'nand1',
    config,
    [...regions],
    comment('Each bad block takes one of these.'),
    part('region', 'spare_blocks', { type: 'reserved', ...wholeBlocks(reserve) }),
  );
  return scriptText(device, [action('reserve', 'spare_blocks', RESERVED), ...actions]);
}
