import { plan } from '../../pipeline/commands/plan.js';
import type { Run } from '../command.js';
import { badBlockLines, deviceLine, layoutLines } from '../device-lines.js';

export const run: Run = async ([script], options) => {
  const result = await plan({ ...options, script: script! });
  return {
    result,
    lines: result.devices.flatMap((device) => [deviceLine(device), ...layoutLines(device), ...badBlockLines(device)]),
  };
};
