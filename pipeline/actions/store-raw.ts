import { formatBytes } from '../../quantities.js';
import { type ActionContext, onlySource, unpackLimit } from './context.js';
import { tagDiskImages } from './disk-image.js';
import { uploadedPayload } from './upload.js';
import { checkFits, clearTarget, markTarget } from './writing.js';

export async function storeRaw(context: ActionContext): Promise<string> {
  const { action, sources, values, state, target, effects, place } = context;
  const payload =
    (await uploadedPayload(context, 'raw')) ??
    (await sources.payload(onlySource(action), values, unpackLimit(state.device.chip)));
  const { length, pieces, file } = payload;
  checkFits(context, file.name, length);
  await clearTarget(context);
  const tally = payload.bin && effects.bins.push({ place, payload }) - 1;
  const edit = {
    kind: 'data',
    start: target.start,
    end: target.start + length,
    origin: target.start,
    pieces,
    tally,
  } as const;
  state.add(edit);
  markTarget(context, edit);
  if (target.region === undefined) tagDiskImages(context, edit, file.name);
  return `${file.name}, ${formatBytes(length)}`;
}
