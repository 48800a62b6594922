/** What a dump's own tables say about its bad blocks. */
import { choose } from '../../choices.js';
import { inputError } from '../../errors.js';
import { pagesPerBlock } from '../../media/hardware/chip.js';
import { BAD_BLOCK_POLICIES, type Device } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { findMarvellTable } from '../../media/blocks/marvell-table.js';
import { counted, listNumbers } from '../../quantities.js';
import { findLinuxTable } from '../chip/chip-tables.js';
import { readerOf } from '../chip/reader.js';
import type { Job } from '../job/job.js';
import { type Detection, given } from './detection.js';

const withBadBlocks = (device: Device, more: readonly number[]): Device => ({
  ...device,
  badBlocks: [...new Set([...device.badBlocks, ...more])].sort((a, b) => a - b),
});

/** The device under the policy that block 0 shows, with the bad blocks that its table lists. */
export function withPolicy(
  job: Job,
  reads: readonly Image[],
  stated: string | undefined,
): { device: Device; detection: Detection } {
  const { device, path } = reads[0]!;
  const { pageSize, blocks } = device.chip;
  const policy = stated === undefined ? undefined : choose('bad-block policy', stated, BAD_BLOCK_POLICIES);
  const setting = 'bad-block policy';
  if (policy === 'skip') return { device, detection: given(setting, policy) };
  const first = reads
    .map((image) => readerOf(image).block(0))
    .reduce((a, b) => (b.lost.length < a.lost.length ? b : a));
  const table = findMarvellTable(first, pageSize, blocks);
  // A newer table would lie in the page below, and the first one in the last page.
  const doubtful = [table ? table.page - 1 : pagesPerBlock(device.chip) - 1, table?.page].find((page) =>
    first.lost.some((loss) => loss.page === page),
  );
  if (doubtful !== undefined)
    job.warn(
      `${path}: page ${doubtful} of block 0 is uncorrectable. If it is the newest relocation table, blocks may be taken from the wrong places.`,
    );
  if (!table && policy) throw inputError('the policy is given as relocate, but block 0 has no relocation table.');
  if (!table)
    return {
      device,
      detection: { setting, value: 'skip', how: 'assumed', evidence: 'block 0 has no Marvell relocation table' },
    };
  const { relocations, page } = table;
  return {
    device: withBadBlocks(
      { ...device, policy: 'relocate', relocations },
      relocations.map(([bad]) => bad),
    ),
    detection: {
      setting,
      value: 'relocate',
      how: 'detected',
      evidence: `page ${page} of block 0 is a Marvell table with ${counted(relocations.length, 'relocation')}`,
    },
  };
}

/** Linux lists a block that wears out in its table, and may leave its marker blank. */
export function withLinuxTable(job: Job, image: Image, device: Device): { device: Device; note?: string } {
  const table = findLinuxTable(image);
  if (!table) return { device };
  const name = `Linux's bad-block table in block ${table.block}`;
  if (!table.badBlocks || table.badBlocks.length > device.chip.blocks / 2) {
    job.warn(`${image.path}: ${name} cannot be read, so blocks that only it lists are taken for good.`);
    return { device };
  }
  const listed = new Set(table.badBlocks);
  const missing = device.badBlocks.filter((block) => !listed.has(block));
  if (missing.length > 0)
    job.warn(
      `${image.path}: block ${listNumbers(missing)} is marked bad, but ${name} calls it good, so Linux will use it.`,
    );
  return { device: withBadBlocks(device, table.badBlocks), note: `and by ${name}` };
}
