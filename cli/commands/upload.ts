import { upload } from '../../pipeline/commands/upload.js';
import { counted, formatSize } from '../../quantities.js';
import type { Run } from '../command.js';
import { wroteLine } from '../device-lines.js';

const SHOWN_PAGES = 50;

export const run: Run = async ([image], options) => {
  const result = await upload({ ...options, image: image!, target: options.target! });
  const { files, bytes, uncorrectable } = result;
  const problems = uncorrectable
    .slice(0, SHOWN_PAGES)
    .map(({ block, page }) => `error: block ${block} page ${page} is uncorrectable, and was written as read.`);
  if (uncorrectable.length > SHOWN_PAGES)
    problems.push(`and ${counted(uncorrectable.length - SHOWN_PAGES, 'more page')}, which --json lists`);
  for (const { path, cause } of result.faults) problems.push(`error: ${path}: ${cause}`);
  return {
    result,
    lines: [
      `${wroteLine(result.path)}: ${files === undefined ? '' : `${counted(files, 'file')}, `}${formatSize(bytes)}`,
    ],
    problems,
  };
};
