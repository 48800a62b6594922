import { boot } from '../../pipeline/commands/boot.js';
import type { Run } from '../command.js';
import { wroteLine } from '../device-lines.js';
import { EXIT_CODES, printText } from '../terminal.js';

export const run: Run = async ([image], options, isSilent) => {
  const result = await boot({ ...options, image: image!, onConsole: isSilent ? undefined : printText });
  const { ok, outcome, cause, advice, console } = result;
  const cannotTell = outcome === 'unsupported' || outcome === 'limit';
  const verdict = [
    `${image}: ${ok ? 'boots' : cannotTell ? 'CANNOT TELL' : 'FAILED'} (${outcome}): ${cause}`,
    ...(advice ? [advice] : []),
  ];
  const lines = [
    ...(console === '' ? [] : console.endsWith('\n') ? [''] : ['', '']),
    ...(result.saved === null ? [] : [wroteLine(result.saved)]),
  ];
  return ok
    ? { result, lines: [...lines, ...verdict] }
    : { result, lines, problems: verdict, exitCode: cannotTell ? EXIT_CODES.cannotTell : undefined };
};
