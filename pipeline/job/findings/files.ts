/** Findings about options, and the files that they name. */
import { fault, note, type Row } from './row.js';

export const FILES = {
  'trailing-data': fault('data follows an image, and would be left out'),
  'misleading-name': fault("an output's name promises another format"),
  'no-effect': note('a flag, an attribute or a value has no effect'),
} satisfies Record<string, Row>;
