import { inputError } from '../../errors.js';
import { layoutOf, schemesOf } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { descriptorText, isEccFile } from '../job/ecc-file.js';
import type { Output } from '../job/given.js';
import type { Job } from '../job/job.js';
import { pour } from '../output/destination.js';
import { plainDestination } from '../output/output.js';

export interface SaveFormatOption {
  /** Write the descriptor of the chip's page format here, to be given as `ecc`. */
  readonly saveFormat?: Output;
}

export async function saveFormat(
  job: Job,
  { device, path }: Image,
  { saveFormat: target }: SaveFormatOption,
): Promise<void> {
  if (target === undefined) return;
  const output = job.nameOf(target);
  const layout = layoutOf(device.ecc, device.chip);
  if (layout.steps === 0) throw inputError(`${path}: it has no ECC, so there is no page format to save.`);
  if (!isEccFile(output))
    job.report('open-format', output, `--ecc takes it for a descriptor only if its name ends in .json.`);
  if (schemesOf(device).length > 1)
    job.report(
      'open-format',
      output,
      `it describes ${layout.label}, which the chip's last blocks have. Others have another ECC.`,
    );
  await pour(job, [Buffer.from(descriptorText(layout))], plainDestination(job, target));
}
