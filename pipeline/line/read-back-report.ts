/** The verdicts on read-backs, as a table for the lot's records. */
import { counted, listNumbers } from '../../quantities.js';
import { escapeHtml } from '../check/report/block-chart.js';
import { htmlPage, table } from '../check/report/report.js';
import { csvText } from './csv-text.js';
import type { ReadBack } from './read-backs.js';

const COLUMNS = ['verdict', 'file', 'unit', 'bad_blocks', 'flips', 'findings', 'remarks'];

const cellsOf = ({ ok, file, unit, badBlocks, flips, findings }: ReadBack): (string | number)[] => [
  ok ? 'ok' : 'FAILED',
  file,
  unit ?? '',
  listNumbers(badBlocks, Infinity),
  flips,
  findings.map(({ name }) => name).join(' '),
  findings.map(({ message }) => message).join(' '),
];

export function csvReport(dumps: readonly ReadBack[]): string {
  const text = csvText([COLUMNS, ...dumps.map(cellsOf)]);
  // Without the mark, Excel reads UTF-8 as a code page.
  return /\P{ASCII}/u.test(text) ? `\ufeff${text}` : text;
}

export function htmlReport(lot: string, dumps: readonly ReadBack[]): string {
  const good = dumps.filter(({ ok }) => ok).length;
  const rows = dumps.map((dump) => {
    const [verdict, ...others] = cellsOf(dump);
    return [{ html: dump.ok ? `${verdict}` : `<b class="error">${verdict}</b>` }, ...others];
  });
  const summary = `${counted(dumps.length, 'read-back')}: ${good} ok, ${dumps.length - good} failed.`;
  const headings = COLUMNS.map((column) => column.replace('_', ' '));
  return htmlPage(lot, good === dumps.length, `<p>${escapeHtml(summary)}</p>\n${table('Read-backs', headings, rows)}`);
}
