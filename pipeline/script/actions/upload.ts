import { inputError } from '../../../errors.js';
import { collectInto, type LostPages, requireReadable } from '../../chip/loss.js';
import { ChipReader } from '../../chip/reader.js';
import { foldCase } from '../../input/names.js';
import { type Payload, rawPayload } from '../../input/payload.js';
import { scratchDestination } from '../../output/files.js';
import { reportLosses } from '../../tree/report-losses.js';
import { uploadBytes } from '../../tree/write-upload.js';
import type { SourceRef } from '../script.js';
import { nameParts } from '../sources/source-root.js';
import { substitute } from '../variables.js';
import { type ActionContext, onlySource, type PlannedUpload, requirePartition, type RunAction } from './context.js';

/** Notes what the target holds at this point. The file is written once the whole script is known to be right. */
export function upload(as: PlannedUpload['as']): RunAction {
  return (context) => {
    const { action, script, values, state, target, effects, place } = context;
    if (as === 'filesystem') requirePartition(context);
    const { file, format } = onlySource(action);
    const parts = nameParts(substitute(file, values), script.mountPath);
    if (parts.length === 0) throw inputError('the <source> to upload to has no name.');
    const archive = format === 'cab' || format === 'zip' ? format : undefined;
    const records = format === 'hex' || format === 'srec' ? format : undefined;
    const isBin = format === 'bin';
    if (isBin && as !== 'raw')
      throw inputError(
        `format="bin" holds a flat image, which ${action.name} does not give. Give the action a <source> of its own.`,
      );
    effects.uploads.push({ place, contents: state.contents(), range: target, as, parts, archive, records, isBin });
    return `to ${parts.join('/')}`;
  };
}

/** The upload that an earlier action made to this source's name. A store then means that, and not an older file. */
export function earlierUpload(
  { script, values, effects }: ActionContext,
  ref: SourceRef,
  as: PlannedUpload['as'],
): PlannedUpload | undefined {
  if (effects.uploads.length === 0) return undefined;
  const name = foldCase(nameParts(substitute(ref.file, values), script.mountPath).join('/'));
  const found = effects.uploads.findLast(({ parts }) => foldCase(parts.join('/')) === name);
  if (found && found.as !== as)
    throw inputError(`${ref.file} is uploaded as ${found.as} (${found.place}), so it cannot be stored as ${as}.`);
  return found;
}

export async function uploadedPayload(context: ActionContext, as: 'raw' | 'processed'): Promise<Payload | undefined> {
  const found = earlierUpload(context, onlySource(context.action), as);
  if (!found) return undefined;
  const lost: LostPages = new Map();
  const reader = new ChipReader(found.contents);
  const scratch = scratchDestination(context.job);
  const size = await uploadBytes(context.job, reader, { range: found.range, as }, scratch, collectInto(lost));
  requireReadable(lost);
  await reportLosses(context.job, reader, {
    place: context.place,
    ranges: [found.range],
    as: as === 'raw' ? 'sectors' : 'pages',
  });
  return rawPayload({ name: found.parts.join('/'), path: scratch.path, size });
}
