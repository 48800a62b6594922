import { exportImage } from '../../pipeline/commands/export-image.js';
import type { Run } from '../command.js';
import { wroteLine } from '../device-lines.js';

export const run: Run = async ([image], options) => {
  const result = await exportImage({ ...options, image: image! });
  return { result, lines: [wroteLine(result.path, result.checksums)] };
};
