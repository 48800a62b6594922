import { contains } from '../../../media/blocks/device.js';
import { type ActionContext } from './context.js';
import { askedStatus, clearTarget } from './writing.js';

/** Erasing a whole device spares its unique regions and what was reserved. Naming those erases them too. */
export async function erase(context: ActionContext): Promise<string> {
  const { state, target } = context;
  if (target.type === 'device') {
    const spared = [...state.reserved, ...state.device.areas.filter(({ type }) => type === 'unique')];
    let start = 0;
    for (const next of spared.sort((a, b) => a.start - b.start)) {
      state.erase({ start, end: Math.min(next.start, target.end) });
      start = Math.max(start, next.end);
    }
    state.erase({ start, end: target.end });
  } else {
    await clearTarget(context);
    state.reserved = state.reserved.filter((range) => !(contains(range, target) && contains(target, range)));
    state.keepReserved(target);
  }
  const status = askedStatus(context);
  if (status.oem !== 0xff) state.add({ kind: 'status', start: target.start, end: target.end, ...status });
  return 'erased';
}
