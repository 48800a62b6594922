/** Findings about options, and the files that they name. */
import { fault, type Row } from './row.js';

export const FILES = { 'trailing-data': fault('data follows an image, and would be left out') } satisfies Record<
  string,
  Row
>;
