import { runWorker } from '../../pipeline/commands/run-worker.js';
import type { Run } from '../command.js';
import { complain, print } from '../terminal.js';

export const run: Run = async (_, options, isSilent) => {
  const say = (line: string): void => print(isSilent ? [] : [line]);
  if (options.encoding !== undefined && !isSilent)
    complain('warning', "--encoding has no effect, as a worker takes the batch's.");
  await runWorker({
    ...options,
    queue: options.queue!,
    onReady: () => say('waiting for units. Ctrl-C stops the worker after its current job.'),
    onUnit: ({ unit, status }) => say(`${unit}: ${status}`),
  });
  return { result: { warnings: [] }, lines: [] };
};
