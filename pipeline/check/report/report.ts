/** One self-contained page about an image. It has no script and fetches nothing. */
import { basename } from 'node:path';
import { describeChip } from '../../../media/hardware/chip.js';
import type { Image } from '../../../media/image/image.js';
import { counted, formatSize, hex, listNumbers, listWords } from '../../../quantities.js';
import { blockChart, colourOf, escapeHtml, FAULTS, leavesOf } from './block-chart.js';
import { QUICK_READING } from '../findings.js';
import { summaryOf, type Verification } from '../verification.js';

const MAX_BLOCK_ROWS = 100;

const STYLE = `
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 1100px; margin: 24px auto; padding: 0 16px }
h1 { font-size: 24px; margin: 0; overflow-wrap: anywhere } h2 { font-size: 17px; margin: 24px 0 6px } p { margin: 6px 0; color: #4a535e }
.verdict { color: #fff; border-radius: 4px; padding: 2px 10px; font-size: 16px; vertical-align: 3px; margin-left: 8px }
.pass { background: #1a7f37 } .fail { background: #cf222e } .error { color: #cf222e } .warning { color: #9a6700 }
table { border-collapse: collapse; width: 100% } th, td { text-align: left; vertical-align: top; padding: 3px 14px 3px 0; border-bottom: 1px solid #e4e7eb }
th { font-weight: 600; color: #4a535e; font-size: 13px } td { overflow-wrap: anywhere; font-variant-numeric: tabular-nums } td:first-child { white-space: nowrap }
i { display: inline-block; width: 11px; height: 11px; margin-right: 5px } .legend span { margin-right: 16px; white-space: nowrap }
.summary { margin: 12px 0 } .summary th { width: 70px; font-size: 15px } .erased { opacity: .16 } svg { width: 100% } text { font-size: 11px; text-anchor: end; fill: #4a535e } .entity { padding-left: 18px }`;

/** Markup that is already safe. Every other cell is text. */
type Cell = string | number | { readonly html: string };

export function table(title: string, headings: readonly string[], rows: readonly (readonly Cell[])[]): string {
  if (rows.length === 0) return '';
  const row = (cells: readonly Cell[], tag: string): string =>
    `<tr>${cells.map((cell) => `<${tag}>${typeof cell === 'object' ? cell.html : escapeHtml(cell)}</${tag}>`).join('')}</tr>`;
  return `<h2>${title}</h2><table>${row(headings, 'th')}${rows.map((cells) => row(cells, 'td')).join('\n')}</table>`;
}

const swatch = (colour: string, text: string, pale = false): string =>
  `<i${pale ? ' class="erased"' : ''} style="background:${colour}"></i>${escapeHtml(text)}`;
const status = (kind: string, text = kind): Cell => ({ html: `<b class="${kind}">${text}</b>` });

/** `body` is markup that is already safe. */
export function htmlPage(path: string, ok: boolean, body: string): string {
  const name = escapeHtml(basename(path));
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}: flashkiln report</title><style>${STYLE}</style></head><body>
<h1>${name}<span class="verdict ${ok ? 'pass">passed' : 'fail">failed'}</span></h1>
${body}
</body></html>
`;
}

export function reportPage(image: Image, result: Verification): string {
  const { device, blocks, findings, ok } = result;
  const leaves = leavesOf(device.layout);
  const { svg, blocksPerCell } = blockChart(image, leaves, blocks);
  const urgency = (report: (typeof blocks)[number]): number =>
    report.badCrc || report.uncorrectablePages.length > 0 ? 2 : report.worstStep / report.limit;
  const worst = blocks.toSorted((a, b) => urgency(b) - urgency(a) || a.block - b.block).slice(0, MAX_BLOCK_ROWS);
  const colours = [...new Set(leaves.map((entry) => colourOf(leaves, entry)))];
  const legend = [
    ...colours.map((colour) =>
      swatch(
        colour,
        listWords(
          leaves.filter((entry) => colourOf(leaves, entry) === colour).map(({ id }) => id),
          6,
        ),
      ),
    ),
    swatch(colourOf(leaves, undefined), leaves.length > 0 ? 'outside the layout' : 'programmed'),
    swatch(colourOf(leaves, undefined), 'any pale colour: erased', true),
    ...FAULTS.map((fault) => swatch(fault.colour, fault.name)),
  ];
  return htmlPage(
    image.path,
    ok,
    `<table class="summary">${summaryOf(result)
      .map(([title, text]) => `<tr><th>${title}</th><td>${escapeHtml(text)}</td></tr>`)
      .join('')}</table>
<p>${escapeHtml(`${describeChip(image.device.chip)}. ECC ${device.ecc}, spare layout ${device.spareLayout}, policy ${device.badBlockPolicy}.`)}<br>
${counted(result.programmedBlocks, 'programmed block')}, ${counted(result.flips, 'corrected bit')}, ${counted(device.badBlocks.length, 'bad block')}${device.badBlocks.length > 0 ? `: ${listNumbers(device.badBlocks, 24)}` : ''}.</p>
${
  table(
    'Findings',
    ['Severity', 'Check', 'Finding'],
    findings.map(({ severity, check, message }) => [status(severity), { html: `<nobr>${check}</nobr>` }, message]),
  ) || '<h2>Findings</h2><p>None.</p>'
}
${table(
  'Boot chain',
  ['Stage', 'Result'],
  result.boot.map((stage) => [stage.ok ? stage.stage : status('error', stage.stage), stage.message]),
)}
${result.boot.length > 0 ? `<p>${QUICK_READING}</p>` : ''}
<h2>Block map</h2>
${svg}
<p class="legend">${legend.map((item) => `<span>${item}</span>`).join(' ')}</p>
<p>${blocksPerCell > 1 ? `Each cell is ${blocksPerCell} physical blocks, and shows the worst of them.` : 'Each cell is one physical block.'} Point at a cell for its details.</p>
${table(
  'Layout',
  ['Region or entity', 'Type', 'Logical start', 'Size', 'ECC'],
  device.layout.map((entry) => [
    {
      html: `<span${entry.region ? ' class="entity"' : ''}>${leaves.includes(entry) ? swatch(colourOf(leaves, entry), entry.id) : escapeHtml(entry.id)}</span>`,
    },
    entry.type,
    hex(entry.start, 8),
    formatSize(entry.length),
    entry.ecc,
  ]),
)}
${table(
  'Settings of the dump',
  ['Setting', 'Value', 'How', 'Evidence'],
  result.detections.map(({ setting, value, how, evidence }) => [setting, value, how, evidence]),
)}
${table(
  `Blocks with flips${blocks.length > worst.length ? `: the worst ${worst.length} of ${blocks.length}` : ''}`,
  ['Block', 'Entity', 'Corrected bits', 'Worst step', 'Uncorrectable pages'],
  worst.map((report) => [
    report.block,
    report.entity ?? '',
    report.flips,
    `${report.worstStep} of ${report.limit}`,
    listNumbers(report.uncorrectablePages),
  ]),
)}`,
  );
}
