import { inputError } from '../../../errors.js';
import { counted, formatBytes, hex, KiB } from '../../../quantities.js';
import { type ActionContext, requiredParam } from './context.js';
import { parameterValue, valueBytes } from './parameter-value.js';
import { patchTarget, settleSectors } from './writing.js';

const MAX_FIELD = 64 * KiB;

/** Sets a field of a binary structure, such as EBOOT's settings. */
export async function updateOffset(context: ActionContext): Promise<string> {
  const { action, target } = context;
  const value = await parameterValue(context);
  const offset = requiredParam(context, 'param_offset');
  const length = value.type === 'mac' ? (action.params.param_length ?? 6) : requiredParam(context, 'param_length');
  if (length < 1 || length > MAX_FIELD)
    throw inputError(`param_length is ${length}, but must be from 1 to ${MAX_FIELD}.`);
  if (offset + length > target.end - target.start) {
    throw inputError(
      `the field ends at ${formatBytes(offset + length)}, but its target holds ${formatBytes(target.end - target.start)}.`,
    );
  }
  const bytes = valueBytes(value, length, action.params.param_endian === 'big');
  await settleSectors(context);
  patchTarget(context, offset, bytes);
  return `${counted(length, 'byte')} at offset ${hex(offset)}`;
}
