/** Puts a file system on a partition. The whole volume is laid out anew each time, so its files are never fragmented. */
import { FIRST_DOS_TIME } from '../../../codecs/dos-time.js';
import { inputError } from '../../../errors.js';
import type { Piece } from '../../../media/blocks/edits.js';
import { formatSize } from '../../../quantities.js';
import type { ActionContext } from './context.js';
import type { OpenVolume } from './device-state.js';
import { clearTarget, markTarget } from './writing.js';

/** The time of a reproducible build, if one is set: no file is later than it. */
export function sourceDateEpoch(): number | undefined {
  const given = process.env['SOURCE_DATE_EPOCH']?.trim();
  if (!given) return undefined;
  if (!/^\d{1,12}$/.test(given))
    throw inputError(`SOURCE_DATE_EPOCH is "${given}", but must be a number of seconds since 1970.`);
  return Number(given) * 1000;
}

/** For what has no time of its own. It is never the clock's, so that the same inputs give the same bytes. */
export const defaultTime = (): number => sourceDateEpoch() ?? FIRST_DOS_TIME;

export async function writeVolume(context: ActionContext, volume: OpenVolume): Promise<string> {
  const { sources, state, target } = context;
  const { name, usedBytes, freeBytes, pieces } = await sources.cached(`layout ${volume.key}`, async () => {
    const { planVolume } = await import('../../../codecs/fat/volume.js');
    const plan = planVolume(volume.format, volume.entries);
    const placed = plan.pieces.map((piece): Piece => {
      if ('bytes' in piece) return { offset: piece.offset, length: piece.bytes.length, bytes: piece.bytes };
      const { size, content } = volume.entries[piece.entry]!;
      return { offset: piece.offset, length: size, ...content! };
    });
    return { ...plan, pieces: placed };
  });
  await clearTarget(context);
  state.add({ kind: 'data', start: target.start, end: target.start + usedBytes, origin: target.start, pieces });
  markTarget(context, { start: target.start, end: target.start + usedBytes });
  state.volumes.push(volume);
  return `${name} with ${volume.entries.filter(({ isFolder }) => !isFolder).length} files, ${formatSize(freeBytes)} free`;
}
