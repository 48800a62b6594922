import { build } from '../../pipeline/commands/build.js';
import type { Run } from '../command.js';
import { badBlockLines, deviceLine, wroteLine } from '../device-lines.js';

export const run: Run = async ([script], options) => {
  const result = await build({ ...options, script: script! });
  const images = result.images.flatMap(({ path, device, checksums }) => [
    deviceLine(device),
    ...badBlockLines(device),
    wroteLine(path, checksums),
  ]);
  return { result, lines: [...images, ...result.otherFiles.map((path) => wroteLine(path))] };
};
