import { bench } from '../../pipeline/commands/bench.js';
import { counted, formatSize } from '../../quantities.js';
import type { Run } from '../command.js';
import { tableLines } from '../table.js';

export const run: Run = async ([script], options) => {
  const result = await bench({ ...options, script });
  const { bytes, estimate } = result;
  const timed = (seconds: number): string[] => [
    `${seconds.toFixed(3)} s`,
    `${formatSize(Math.round(bytes / Math.max(seconds, 1e-6)))}/s`,
  ];
  const lines = [
    `${formatSize(bytes)} in programmed blocks`,
    '',
    'By stage, on one thread:',
    ...tableLines(result.stages.map(({ stage, seconds }) => [stage === 'ecc' ? 'ECC' : stage, ...timed(seconds)])),
    '',
    'By workers:',
    ...tableLines([
      ['workers', 'build', '', 'verify'],
      ...result.runs.map((each) => [each.workers, ...timed(each.buildSeconds), ...timed(each.verifySeconds)]),
    ]),
    '',
    `The bottleneck of a build is: ${result.bottleneck === 'write' ? 'write (the disk)' : result.bottleneck}.`,
  ];
  if (estimate) {
    lines.push(
      `Estimate, not a measurement: the real chip takes about ${estimate.seconds.toFixed(1)} s to flash ` +
        `(${counted(estimate.programmedPages, 'page')} programmed, ${counted(estimate.erasedBlocks, 'block')} erased, with the typical times of a ${estimate.part}).`,
    );
  }
  return { result, lines };
};
