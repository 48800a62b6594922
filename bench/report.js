// The rows of a run as Markdown tables, and as a chart.
import { formatSize } from '../dist/quantities.js';

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const speedUp = ({ ours, theirs }) => median(theirs) / median(ours);
const isMet = (row) => (row.peakBytes ? row.peakBytes <= row.limitBytes : speedUp(row) >= row.target);

/** Both runs include the start, so work that grows as its job does stays well below ten times. */
const isInProportion = (usual, large) =>
  large.seconds <= 10 * usual.seconds && large.peakBytes <= 256 * 2 ** 20 && large.files <= Math.max(usual.files, 256);

/** The median, and half the range around it. */
function timing(values) {
  const middle = median(values);
  const spread =
    values.length > 1 ? ` ±${Math.round((50 * (Math.max(...values) - Math.min(...values))) / middle)}%` : '';
  return `${middle < 1 ? `${(middle * 1000).toPrecision(3)} ms` : `${middle.toPrecision(3)} s`}${spread}`;
}

/** In the terms that the target is stated in. */
const ratio = (value, { target, isShare }) =>
  target >= 1 && !isShare
    ? `${Number(value.toPrecision(3))}x as fast`
    : `${Number((1 / value).toPrecision(3))}x its time`;

function table(header, rows) {
  return rows.length > 0
    ? [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |\n`).join('')
    : '';
}

export function tables(rows) {
  const verdict = (row) => (isMet(row) ? 'met' : '**missed**');
  const times = rows
    .filter(({ ours }) => ours)
    .map((row) => [
      row.work,
      row.peer,
      timing(row.ours),
      timing(row.theirs),
      ratio(speedUp(row), row),
      row.target === 1 && !row.isShare ? 'faster' : ratio(row.target, row),
      verdict(row),
    ]);
  const sizes = rows
    .filter(({ peakBytes }) => peakBytes)
    .map((row) => [row.work, formatSize(row.peakBytes), formatSize(row.limitBytes), verdict(row)]);
  const growths = rows
    .filter(({ large }) => large)
    .map(({ work, how, usual, large }) => [
      work,
      how,
      ...[usual, large].map(({ wall, seconds }) => `${timing([wall])} (${timing([seconds])})`),
      [usual, large].map(({ peakBytes }) => Math.round(peakBytes / 2 ** 20)).join(', '),
      [usual, large].map(({ files }) => files).join(', '),
      isInProportion(usual, large) ? 'met' : '**missed**',
    ]);
  return [
    table(['Work', 'Through', 'Usual size (processor)', 'Ten times that', 'MiB', 'Files, at most', ''], growths),
    table(['Work', 'Beside', 'Ours', 'Theirs', 'Ratio', 'Target', ''], times),
    table(['Work', 'Peak memory, or size', 'Limit', ''], sizes),
    rows
      .filter(({ skipped }) => skipped)
      .map(({ work, peer, skipped }) => `Skipped: ${work}, beside ${peer}: ${skipped}.\n`)
      .join(''),
  ]
    .filter(Boolean)
    .join('\n');
}

/** How many times as fast as another program, on a logarithmic scale. */
export function chart(allRows) {
  const rows = allRows.filter(({ ours, peer }) => ours && /Linux|dd|genimage|srec|cabextract|mkfs/.test(peer));
  const x = (value) => Math.round(560 + 62 * Math.log2(value));
  const bottom = 44 + rows.length * 24;
  const ticks = [0.5, 1, 2, 4, 8, 16, 32].map(
    (value) =>
      `<path d="M${x(value)} 36V${bottom}" stroke="${value === 1 ? '#333' : '#ddd'}"/><text x="${x(value)}" y="${bottom + 16}" text-anchor="middle">${value}x</text>`,
  );
  const bars = rows.map((row, index) => {
    const [y, from, to] = [44 + index * 24, x(1), x(speedUp(row))];
    return (
      `<text x="480" y="${y + 13}" text-anchor="end">${row.work} <tspan fill="#777">beside ${row.peer.replace(/,.*/, '')}</tspan></text>` +
      `<rect x="${Math.min(from, to)}" y="${y}" width="${Math.abs(to - from)}" height="17" fill="${isMet(row) ? '#2f6fb3' : '#cf222e'}"/>` +
      `<path d="M${x(row.target)} ${y - 2}v21" stroke="#f08c00" stroke-width="3"/>` +
      `<text x="${Math.max(from, to, x(row.target)) + 6}" y="${y + 13}">${speedUp(row).toFixed(2)}x</text>`
    );
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 940 ${bottom + 26}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="#fff"/><text x="470" y="20" text-anchor="middle" font-weight="bold">flashkiln's speed beside its peers (orange marks the target)</text>
${[...ticks, ...bars].join('\n')}
</svg>\n`;
}
