import { inputError } from '../../../errors.js';
import { contains } from '../../../media/blocks/device.js';
import { OEM } from '../../../media/hardware/spare-layouts.js';
import { type ActionContext } from './context.js';
import { askedStatus } from './writing.js';

/** Takes blocks out of the block driver's reach by marking them. Their data stays. */
export function reserve(context: ActionContext): string {
  const { state, target } = context;
  if (state.edits.some((edit) => edit.kind !== 'status' && contains(target, edit))) {
    throw inputError('reserve must be the first action on its target. Move it up.');
  }
  const status = askedStatus(context);
  state.reserved.push({ start: target.start, end: target.end, ...status, oem: status.oem & ~OEM.reserved });
  state.keepReserved(target);
  return 'marked reserved';
}
