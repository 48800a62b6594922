/** Findings about volumes, and about the scripts that `init` writes. */
import { fault, loss, note, type Row } from './row.js';

export const VOLUMES = {
  'damaged-volume': loss("a file's chain or a folder of a volume is broken"),
  'torn-boot-sector': loss("a volume's boot sector is damaged, and its backup was read"),
  'untidy-volume': note('a volume breaks a rule, but all its files can be read'),
  'renamed-on-volume': note('a volume has a name that FAT forbids, or has it twice, so the file gets another'),
  'guessed-code-page': note("a volume's short names are not ASCII, and were read in code page 850"),
  'unsound-volume': fault('a store would lose, hide or rename files of the volume that is there'),
  'no-exfat-driver': fault('exFAT is asked for, but Windows CE 5 has no driver for it'),
} satisfies Record<string, Row>;
