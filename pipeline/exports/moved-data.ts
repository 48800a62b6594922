import { blockMap } from '../../media/blocks/block-map.js';
import type { Device } from '../../media/blocks/device.js';
import type { Contents } from '../chip/contents.js';
import { ChipReader } from '../chip/reader.js';
import { blocksAfterGaps } from '../detect/gaps.js';

const MOST_NAMED = 6;

/** `old` are the contents on their own chip, and `device` is the new one. */
export function movedDataWarning(old: Contents, device: Device): string | undefined {
  if (device.policy !== 'skip') return undefined;
  const [from, to] = [blockMap(old.device), blockMap(device)];
  const moved = blocksAfterGaps(new ChipReader(old)).filter((block) => from.physical(block) !== to.physical(block));
  if (moved.length === 0) return undefined;
  const moves = moved
    .slice(0, MOST_NAMED)
    .map((block) => `from block ${from.physical(block)} to ${to.physical(block)}`);
  return (
    `data that follows an erased gap moves ${moves.join(', ')}${moved.length > MOST_NAMED ? ' and so on' : ''}. ` +
    'If a loader expects it at a fixed address, give --script, with a start on its region.'
  );
}
