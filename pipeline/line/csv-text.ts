import { csvCell } from '../lot/manifest.js';

export const csvText = (rows: readonly (readonly (string | number)[])[]): string =>
  rows.map((cells) => `${cells.map((cell) => csvCell(String(cell))).join(',')}\r\n`).join('');
