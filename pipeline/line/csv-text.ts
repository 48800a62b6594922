import { csvRow } from '../lot/csv.js';

export const csvText = (rows: readonly (readonly (string | number)[])[]): string =>
  rows.map((cells) => csvRow(cells.map(String))).join('');
