/** A flat image has no end mark, so only its ROM header can show that it is cut short. */
import { hasRomSignature, statedLength } from '../../codecs/rom/rom-header.js';
import { formatBytes, KiB } from '../../quantities.js';
import type { Job } from '../job/job.js';
import { type Payload, withFlatSource } from './payload.js';

/** A first loader is cut on purpose, to what the SoC loads of it. */
export const SMALL_LOADER = 8 * KiB;

/** A loader takes the length from the header, and would load erased flash for the rest. */
export function checkIsWhole(job: Job, place: string | undefined, payload: Payload): void {
  const { file, length } = payload;
  const wanted = withFlatSource(payload, (flat) => (hasRomSignature(flat) ? statedLength(flat) : 0));
  if (wanted !== undefined && wanted <= length) return;
  const cause =
    wanted === undefined ? 'its ROM header is not within those' : `its ROM header gives ${formatBytes(wanted)}`;
  const message = `${file.name} has ${formatBytes(length)}, but ${cause}. It is likely cut short: copy it again.`;
  job.report('os-cut-short', place, message);
}
