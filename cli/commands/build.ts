import { build } from '../../pipeline/commands/build.js';
import type { Run } from '../command.js';
import { badBlockLines, deviceLine, wroteLine } from '../device-lines.js';
import type { ActionReport } from '../../pipeline/script/plan/plan-script.js';
import { clearProgress, print } from '../terminal.js';

function printAction({ action, target, summary }: ActionReport): void {
  clearProgress();
  print([`${target === undefined ? action : `${action} ${target}`}: ${summary}`]);
}

export const run: Run = async ([script], options, isSilent) => {
  const result = await build({ ...options, script: script!, onAction: isSilent ? undefined : printAction });
  const images = result.images.flatMap(({ path, device, checksums }) => [
    deviceLine(device),
    ...badBlockLines(device),
    wroteLine(path, checksums),
  ]);
  return { result, lines: [...images, ...result.otherFiles.map((path) => wroteLine(path))] };
};
