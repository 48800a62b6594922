import { BOARDS, derived, type Settings } from '../media/boards.js';
import { CONTROLLER_SCHEMES } from '../media/ecc/controllers.js';
import { ECC_SCHEMES } from '../media/ecc/schemes.js';
import { PARTS } from '../media/parts.js';
import { formatSize } from '../quantities.js';
import { type Command, COMMANDS } from './commands.js';
import { CHIP_FLAGS, COMMON_FLAGS, type FlagName, flagOf, FLAGS, valueOf } from './flags.js';
import { tableLines } from './table.js';

const withValue = (name: FlagName): string => `${flagOf(name)} ${valueOf(name) ?? ''}`.trim();
const section = (title: string, rows: readonly (readonly string[])[]): string[] =>
  rows.length > 0 ? ['', title, ...tableLines(rows)] : [];
const flagSection = (title: string, names: readonly FlagName[]): string[] =>
  section(
    title,
    names.map((name) => [withValue(name), FLAGS[name].help]),
  );

function geometry({ size, pageSize, spareSize, blockSize }: Settings): string[] {
  return [
    size === undefined ? '(give --size)' : formatSize(size),
    `${pageSize}+${spareSize}`,
    `${formatSize(blockSize!)} blocks`,
  ];
}

function chipHelp(names: readonly FlagName[]): string[] {
  if (names.length === 0) return [];
  return [
    ...flagSection('The chip (these come first, then the script, then the board):', names),
    ...section(
      'Boards:',
      BOARDS.map(derived).map((board) => [
        board.name,
        board.summary,
        ...geometry(board),
        board.ecc ?? '(give --ecc)',
        (board.spareLayout as string | undefined) ?? '(give --spare-layout)',
      ]),
    ),
    ...section(
      'Chips:',
      PARTS.map((part) => [part.name, ...geometry(part), `x${part.busWidth}`, `needs ${part.leastEcc.bits}-bit ECC`]),
    ),
    ...section('ECC schemes:', [
      ...[...ECC_SCHEMES, ...CONTROLLER_SCHEMES].map(({ name, summary }) => [name, summary]),
      ['none', 'no ECC'],
    ]),
  ];
}

export function generalHelp(): string[] {
  return [
    'flashkiln makes and checks flash images for Windows CE boards.',
    '',
    'Usage: flashkiln COMMAND ...    (flashkiln COMMAND --help tells more)',
    ...section(
      'Commands:',
      Object.entries(COMMANDS).map(([name, { summary }]) => [name, summary]),
    ),
    ...flagSection('Everywhere:', COMMON_FLAGS),
    ...chipHelp(CHIP_FLAGS),
    '',
    'Exit codes: 0 fine; 1 a check found a difference or damage; 2 bad usage or input; 3 I/O failure; 4 boot cannot tell.',
  ];
}

export function commandHelp(name: string, { summary, operands, required, optional, note }: Command): string[] {
  const usage = [
    'flashkiln',
    name,
    ...operands,
    ...required.map((flag) => withValue(flag).replace('--output', '-o')),
    '[flags]',
  ];
  return [
    `Usage: ${usage.join(' ')}`,
    '',
    `${summary[0]!.toUpperCase()}${summary.slice(1)}.`,
    ...(note?.split('\n') ?? []),
    ...flagSection('Flags:', [...required, ...optional.filter((flag) => !CHIP_FLAGS.includes(flag)), ...COMMON_FLAGS]),
    ...chipHelp(optional.filter((flag) => CHIP_FLAGS.includes(flag))),
  ];
}
