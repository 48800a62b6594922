/** Finds the U-Boot environment that an action is about, and the places of its copies. */
import { isBlank } from '../../../codecs/bytes.js';
import { currentCopy, type Environment, MAX_ENVIRONMENT_SIZE, readStored } from '../../../codecs/boot/uboot-env.js';
import { inputError } from '../../../errors.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { areaAt } from '../../../media/blocks/device.js';
import { alignUp, formatBytes, hex } from '../../../quantities.js';
import { collectInto, type LostPages, requireReadable } from '../../chip/loss.js';
import type { Action } from '../script.js';
import type { ActionContext } from './context.js';
import { checkForStrayCopy, type Copy, copyElsewhere } from './other-copy.js';

const SMALLEST = 8;

/** The size of one replica of the target, as the script gives it: without a reserve or alignment. */
function replicaSize({ action, state, target }: ActionContext): number {
  const { part } = action.target!;
  const { blockSize, pageSize } = state.device.chip;
  if (!('replication' in part)) return target.end - target.start;
  const { length } = part;
  const stated = length === 'blocksize' ? blockSize : length === 'sectorsize' ? pageSize : length;
  return typeof stated === 'number' ? stated : Math.floor((target.end - target.start) / part.replication);
}

const isUnused = (bytes: Buffer): boolean => isBlank(bytes) || bytes.every((byte) => byte === 0);

function newEnvironment(context: ActionContext, head: Buffer): Environment {
  const { job, place, script, action, target } = context;
  const { env_size: stated, env_redundant, env_second_offset, param_endian } = action.params;
  if (!isUnused(head)) {
    throw inputError(
      `it holds no U-Boot environment with a valid CRC${stated ? ` and ${formatBytes(stated)}` : ''}. Store one first, or erase it to start an empty one.`,
    );
  }
  const redundant = env_redundant ?? env_second_offset !== undefined;
  const size = stated ?? Math.min(replicaSize(context), Math.floor((target.end - target.start) / (redundant ? 2 : 1)));
  if (size > MAX_ENVIRONMENT_SIZE || size < SMALLEST)
    throw inputError('give env_size: the size of the environment, as U-Boot was built with it.');
  if (stated === undefined)
    job.report(
      'guessed-environment-size',
      place,
      `it is erased, and U-Boot ignores a new environment unless it has the size that U-Boot was built with, which may not be ${formatBytes(size)}. ` +
        'Give that as env_size, or store a whole environment first.',
    );
  const setsBootcmd = ({ target: other, params }: Action): boolean =>
    other?.device === action.target!.device && params.param_name === 'bootcmd';
  if (!script.actions.some(setsBootcmd))
    job.report(
      'no-bootcmd',
      place,
      'the new environment has no bootcmd, and U-Boot then uses none of its built-in variables. Set all that it needs, or store a whole environment first.',
    );
  return { size, redundant, bigEndian: param_endian === 'big', flag: 1, strings: '' };
}

/** The offsets count from the target's start, in ascending order. A copy before the target has a negative one. */
export function findEnvironment(context: ActionContext): { environment: Environment; offsets: number[] } {
  const { job, place, action, state, target } = context;
  const { env_size: stated, env_redundant: wantsTwo, env_second_offset: statedOffset } = action.params;
  const { areas, chip } = state.device;
  const room = target.end - target.start;
  const most = Math.min(room, MAX_ENVIRONMENT_SIZE);
  if (stated !== undefined && (stated < SMALLEST || stated > most)) {
    throw inputError(
      `env_size is ${formatBytes(stated)}, but must be at least ${SMALLEST}, and at most ${formatBytes(most)}.`,
    );
  }
  const lost: LostPages = new Map();
  const source = state.reader().source({ start: target.start, end: chipSize(chip) }, 'pages', collectInto(lost));
  const bytesAt = (offset: number, size = most): Buffer => source.read(offset, Math.min(size, source.size - offset));
  const copyAt = (offset: number, size?: number): Environment | undefined => readStored(bytesAt(offset, size), size);
  const lastSize = stated ?? state.environmentSizes.get(target.start);
  const first =
    (lastSize !== undefined && lastSize <= most ? copyAt(0, lastSize) : undefined) ??
    (stated === undefined ? copyAt(0) : undefined);
  const inside = (size: number): number[] =>
    (statedOffset === undefined
      ? [replicaSize(context), alignUp(size, chip.blockSize), room / 2, size]
      : [statedOffset]
    ).filter((offset) => Number.isInteger(offset) && offset >= size && offset + size <= room);

  const known = first?.size ?? stated;
  const secondCopy = (): Copy | undefined => {
    // A stated place may lie past the target's end, as long as a valid copy shows that it is no slip.
    const offsets = statedOffset === undefined ? new Set(inside(known ?? SMALLEST)) : [statedOffset];
    for (const offset of offsets) {
      if (offset < (known ?? SMALLEST) || target.start + offset >= chipSize(chip)) continue;
      const copy = copyAt(offset, known);
      if (copy?.redundant) return { offset, copy };
    }
    if (statedOffset !== undefined || (!first && !isUnused(bytesAt(0, stated)))) return undefined;
    return copyElsewhere(context, known, first !== undefined);
  };
  const second = first?.redundant === false ? undefined : secondCopy();
  if (!first || !second) requireReadable(lost);
  const copies = [first, second?.copy].filter((copy) => copy !== undefined);
  if (second && second.offset < 0) copies.reverse();
  const environment =
    copies.length > 0 ? copies.reduce((a, b) => currentCopy(a, b)) : newEnvironment(context, bytesAt(0, stated));
  const { size, redundant } = environment;
  const isFirstLook = !state.environmentSizes.has(target.start);
  state.environmentSizes.set(target.start, size);
  if (redundant !== (wantsTwo ?? redundant)) {
    throw inputError(
      `env_redundant is ${wantsTwo}, but the environment that is there has the ${redundant ? 'redundant' : 'single'} form.`,
    );
  }
  if (!redundant) return { environment, offsets: [0] };
  if (isFirstLook && !second && statedOffset === undefined) checkForStrayCopy(context, size);

  // A place that is only guessed must be erased, in the same entity, and in another block unless two copies were asked for.
  const isFree = (offset: number): boolean =>
    areaAt(areas, target.start + offset + size - 1) === areaAt(areas, target.start) &&
    (wantsTwo === true || offset >= chip.blockSize || offset === replicaSize(context)) &&
    isBlank(bytesAt(offset, size));
  const offset = second?.offset ?? inside(size).find((candidate) => statedOffset !== undefined || isFree(candidate));
  if (offset === undefined && statedOffset !== undefined) {
    throw inputError(`a second copy of ${formatBytes(size)} does not fit at env_second_offset ${hex(statedOffset)}.`);
  }
  // U-Boot takes the one valid copy, and writes the other when it next saves.
  if (offset === undefined) return { environment, offsets: [0] };
  if (Math.abs(offset) < chip.blockSize)
    job.report(
      'copies-in-one-block',
      place,
      `both copies of the environment lie in one block, so one erase loses both.`,
    );
  return { environment, offsets: [0, offset].sort((a, b) => a - b) };
}
