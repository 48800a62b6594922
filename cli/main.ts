import { unknownWord } from '../choices.js';
import { explained, FlashkilnError, inputError } from '../errors.js';
import { toolVersion } from '../pipeline/version.js';
import { COMMANDS } from './commands.js';
import { generalHelp } from './help.js';
import { complain, EXIT_CODES, print, printJson } from './terminal.js';

/** A fault in flashkiln itself. */
const INTERNAL = 70;

async function main(argv: string[]): Promise<number> {
  // The switches that every command takes may also come before its name.
  const at = Math.max(
    argv.findIndex((word) => !/^--(json|quiet)(=|$)/.test(word)),
    0,
  );
  const [name, ...rest] = [...argv.slice(at), ...argv.slice(0, at)];
  if (name === '--version' || name === '-v') {
    print([toolVersion()]);
    return 0;
  }
  if (name === 'help' && rest[0] !== undefined) return main([rest[0], '--help']);
  if (name === undefined || ['help', '--help', '-h', '/?'].includes(name)) {
    print(generalHelp());
    return name === undefined ? EXIT_CODES.input : 0;
  }
  if (!Object.hasOwn(COMMANDS, name))
    throw inputError(unknownWord('command', name.replace(/(?<=:\/\/).*/s, '...'), Object.keys(COMMANDS)));
  return (await import('./run-command.js')).runCommand(name, COMMANDS[name]!, rest);
}

function report(thrown: unknown, json: boolean): number {
  const error = explained(thrown);
  if (!(error instanceof FlashkilnError)) {
    complain(
      'error',
      `this is a fault in flashkiln. Please report it, with the command and this trace:\n${(error as Error).stack ?? String(error)}`,
    );
    return INTERNAL;
  }
  complain('error', error.message);
  if (json && !error.message.startsWith('standard output'))
    printJson({ error: { kind: error.kind, message: error.message, finding: error.finding, errors: error.errors } });
  return EXIT_CODES[error.kind];
}

const argv = process.argv.slice(2);
void main(argv)
  .catch((error: unknown) =>
    report(error, /^--json(=(true|yes|on|1))?$/i.test(argv.findLast((word) => /^--json(=|$)/.test(word)) ?? '')),
  )
  .then((code) => (process.exitCode = code));
