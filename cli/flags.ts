/** Every flag: its value, its help, and how it becomes an option of the library. */
import type { MACHINES } from '../codecs/rom/layout.js';
import { inputError } from '../errors.js';
import { parseNumber } from '../quantities.js';

interface Flag<T> {
  /** The placeholder for its value in the help. A switch has none. */
  readonly value?: string;
  readonly help: string;
  /** Its values add up. Of another flag, only the last counts. */
  readonly adds?: boolean;
  /** Gets every value that the flag was given. A switch gets `true` or `false`. */
  readonly read: (values: readonly string[], flag: string, warn: (message: string) => void) => T;
}

const text = (value: string, help: string): Flag<string> => ({ value, help, read: (values) => values.at(-1)! });
const list = (value: string, help: string): Flag<readonly string[]> => ({
  value,
  help,
  adds: true,
  read: (values) => values,
});

function toggle(help: string): Flag<boolean> {
  return {
    help,
    read(values, flag) {
      const isOn = /^(true|yes|on|1)$/i.test(values.at(-1)!);
      if (isOn || /^(false|no|off|0)$/i.test(values.at(-1)!)) return isOn;
      throw inputError(`${flag}=${values.at(-1)}: a switch is true or false.`);
    },
  };
}

/** The library checks the word, and lists the choices if it is none of them. */
const word = <T extends string>(value: string, help: string): Flag<T> => text(value, help) as Flag<T>;

function number(value: string, help: string): Flag<number> {
  return {
    value,
    help,
    read(values, flag) {
      const parsed = parseNumber(values.at(-1)!);
      if (parsed === undefined)
        throw inputError(
          `${flag} ${values.at(-1)}: this is not a number. Write it as 4096, 0x1000, 4K or 4KiB.${/[KMGT]b(it)?$/.test(values.at(-1)!) ? ' Sizes count bytes: a 2Gb chip has 256MiB.' : ''}`,
        );
      return parsed;
    },
  };
}

function pairs(value: string, help: string, key = /^[^=]+=/): Flag<Record<string, string>> {
  const split = (pair: string, flag: string): [string, string] => {
    if (!key.test(pair)) throw inputError(`${flag} ${pair}: write it as ${value}.`);
    return [pair.slice(0, pair.indexOf('=')), pair.slice(pair.indexOf('=') + 1)];
  };
  return {
    value,
    help,
    adds: true,
    read(values, flag, warn) {
      const all = values.map((pair) => split(pair, flag));
      const last = Object.fromEntries(all);
      for (const [name, own] of all)
        if (last[name] !== own) warn(`${flag} gives ${name} more than once. The last value, ${last[name]}, holds.`);
      return last;
    },
  };
}

/** By the name of the library's option. The flag is that name in kebab case. */
export const FLAGS = {
  output: text('PATH', 'where to write (or -o)'),
  format: word<never>('FORMAT', "the format to write (default: as the output's name tells)"),
  source: text('DIR|ZIP', "where the script's files are (default: the script's folder)"),
  base: text('IMAGE', 'the image or dump that the script updates'),
  set: pairs('NAME=VALUE', 'a value for ${NAME}; may be repeated'),
  uploadDir: text('DIR', 'where uploads and logs go (default: beside the output)'),
  script: text('SCRIPT', 'the script that the image was made by'),
  boot: toggle('follow the boot chain through the tables (flashkiln boot runs the loaders)'),
  from: text('IMAGE', 'the image or dump that the script is to rebuild'),
  soc: text('NAME', "the SoC to emulate: omap3 or s3c6410 (default: the board's, or the first loader's)"),
  keys: text('TEXT', "keys to type into the loaders' menu; \\r is Enter, and \\s a space"),
  save: text('OUT', 'let the loaders erase, and write the chip as they leave it'),
  maxInstructions: number('N', 'give up after this many (default: 2000000000)'),
  report: text('FILE.html', 'write a page with the block map and the findings'),
  page: number('N', "show this page in hexadecimal, counted from the chip's start"),
  saveFormat: text('FILE.json', 'write the descriptor of the page format, for --ecc'),
  content: word<'raw' | 'data'>(
    'raw|data',
    'which export an android-sparse, bmap, hex or srec file stands for (default: raw)',
  ),
  skipErased: toggle('leave erased blocks out of those, for a target that is already erased'),
  repair: toggle('correct flips and write fresh ECC'),
  target: text('ID', 'a device, region or entity, or p1, p2 and so on'),
  as: word<'raw' | 'processed' | 'filesystem'>(
    'FORM',
    "raw, processed or filesystem (default: as the output's name tells, or raw)",
  ),
  start: number('ADDRESS', "the address of the flat image's first byte"),
  length: number('N', "the flat image's length"),
  entry: number('ADDRESS', "the entry point of a new .bin (default: its kernel's)"),
  replace: pairs('NAME=FILE', 'new contents for a file of the ROM; may be repeated'),
  cpu: word<keyof typeof MACHINES>(
    'NAME',
    'for a ROM that does not name its processor: arm, thumb, mips, sh3, sh4 or x86',
  ),
  installed: toggle('lay the files out as a Windows CE installer would'),
  ceFolder: pairs('N=PATH', 'another place for %CEn%; may be repeated', /^\d+=/),
  units: text('UNITS.csv', 'the list of units, as CSV or .xlsx'),
  unique: list('COLUMNS', 'columns in which no value may repeat'),
  queue: text('redis://HOST', 'the queue through which workers share a lot'),
  payload: number('N', 'the size of the generated layout (default: 2GiB)'),
  vcd: text('FILE', 'write the waveforms'),

  board: text('NAME|FILE', 'a board preset, or a board file'),
  chip: text('PART', "a chip's part number"),
  size: number('N', 'the chip size without spare bytes, such as 512MiB'),
  pageSize: number('N', '512, 2048, 4096 or 8192'),
  spareSize: number('N', 'spare bytes a page'),
  blockSize: number('N', 'the erase block size, such as 128KiB'),
  ecc: text('SCHEME|FILE.json', 'the ECC scheme, SCHEME@OFFSET[/STRIDE], or a descriptor'),
  spareLayout: text('NAME', 'none, ti-legacy, ti, ti-elm, ti-elm-bch16 or s3c'),
  badBlocks: list('3,17|@FILE', 'physical block numbers; may be repeated'),
  badBlockPolicy: word<'skip' | 'relocate'>('POLICY', 'skip (default) or relocate'),

  encoding: text('NAME', 'the code page of text and names that are not Unicode'),
  workers: number('N', 'threads to use'),
  json: toggle('print the result as JSON'),
  quiet: toggle('print no results, progress or warnings'),
  help: toggle('show this help (or -h, or /?)'),
} satisfies Record<string, Flag<unknown>>;

export type FlagName = keyof typeof FLAGS;
export type FlagValues = { readonly [Name in FlagName]?: ReturnType<(typeof FLAGS)[Name]['read']> };

export const CHIP_FLAGS: readonly FlagName[] = [
  'board',
  'chip',
  'size',
  'pageSize',
  'spareSize',
  'blockSize',
  'ecc',
  'spareLayout',
  'badBlocks',
  'badBlockPolicy',
];
export const JOB_FLAGS: readonly FlagName[] = ['encoding', 'workers'];
export const COMMON_FLAGS: readonly FlagName[] = ['json', 'quiet', 'help'];

export const flagOf = (name: FlagName): string => `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
export const valueOf = (name: FlagName): string | undefined => (FLAGS[name] as Flag<unknown>).value;
