import { inputError } from '../../errors.js';
import { contains } from '../../media/device.js';
import { OEM } from '../../media/spare-layouts.js';
import { oemByte } from '../script/params.js';
import { type ActionContext } from './context.js';

/** Takes blocks out of the block driver's reach by marking them. Their data stays. */
export function reserve({ action, state, target }: ActionContext): string {
  if (state.edits.some((edit) => edit.kind !== 'status' && contains(target, edit))) {
    throw inputError('reserve must be the first action on its target. Move it up.');
  }
  state.reserved.push({ start: target.start, end: target.end, oem: oemByte(action.params) & ~OEM.reserved });
  state.keepReserved(target);
  return 'marked reserved';
}
