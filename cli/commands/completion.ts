import { choose } from '../../choices.js';
import type { Run } from '../command.js';
import { COMMANDS, flagsOf } from '../commands.js';
import { flagOf } from '../flags.js';
import { LISTS } from './list.js';

const wordsOf = (list: keyof typeof LISTS): string[] => LISTS[list].rows.map(([word]) => word!);

/** What may follow a word. Where there is nothing, the shell completes a file's name. */
const AFTER: Readonly<Record<string, readonly string[]>> = {
  flashkiln: [...Object.keys(COMMANDS), '--help', '--version'],
  list: Object.keys(LISTS),
  completion: ['bash', 'powershell'],
  '--board': wordsOf('boards'),
  '--chip': wordsOf('chips'),
  '--ecc': wordsOf('schemes'),
  '--spare-layout': wordsOf('layouts'),
  '--bad-block-policy': ['skip', 'relocate'],
  '--as': ['raw', 'processed', 'filesystem'],
  '--content': ['raw', 'data'],
};
const FLAGS_OF = Object.entries(COMMANDS).map(([name, command]) => [name, flagsOf(command).map(flagOf)] as const);

function bash(): string[] {
  const cases = (rows: Iterable<readonly [string, readonly string[]]>): string[] =>
    [...rows].map(([word, words]) => `    ${word}) words="${words.join(' ')}" ;;`);
  return [
    '_flashkiln() {',
    '  local word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD-1]} words=',
    '  [ "$COMP_CWORD" = 1 ] && before=flashkiln',
    '  case $before in',
    ...cases(Object.entries(AFTER)),
    '  esac',
    '  [[ $word = -* ]] && case ${COMP_WORDS[1]} in',
    ...cases(FLAGS_OF),
    '  esac',
    '  COMPREPLY=($(compgen -W "$words" -- "$word"))',
    '}',
    'complete -o default -F _flashkiln flashkiln',
  ];
}

function powershell(): string[] {
  const table = (rows: Iterable<readonly [string, readonly string[]]>): string[] =>
    [...rows].map(([word, words]) => `    '${word}' = '${words.join(' ')}'`);
  return [
    'Register-ArgumentCompleter -Native -CommandName flashkiln, flashkiln.cmd -ScriptBlock {',
    '  param($word, $ast, $cursor)',
    '  $after = @{',
    ...table(Object.entries(AFTER)),
    '  }',
    '  $flags = @{',
    ...table(FLAGS_OF),
    '  }',
    '  $done = @($ast.CommandElements | Where-Object { $_.Extent.EndOffset -lt $cursor } | ForEach-Object { $_.Extent.Text })',
    "  $words = if ($done.Count -le 1) { $after['flashkiln'] } elseif ($word -like '-*') { $flags[$done[1]] } else { $after[$done[-1]] }",
    "  \"$words\" -split ' ' | Where-Object { $_ -and $_.StartsWith($word, 'OrdinalIgnoreCase') }",
    '}',
  ];
}

export const run: Run = async ([shell]) => {
  const lines = choose('shell', shell!, ['bash', 'powershell']) === 'bash' ? bash() : powershell();
  return { result: { script: `${lines.join('\n')}\n`, warnings: [] }, lines };
};
