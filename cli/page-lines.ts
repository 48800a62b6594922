/** One page in hexadecimal, part by part. */
import type { PagePart, PageView } from '../pipeline/check/page-view.js';
import { counted, hex } from '../quantities.js';

const ROW = 16;
/** Lanes make thousands of parts. Past this many, neighbours of one role are shown together. */
const MOST_PARTS = 200;

function joined(parts: readonly PagePart[]): PagePart[] {
  const fewer: PagePart[] = [];
  for (const part of parts) {
    const last = fewer.at(-1);
    if (last?.role === part.role)
      fewer[fewer.length - 1] = { ...last, length: last.length + part.length, step: undefined };
    else fewer.push(part);
  }
  return fewer;
}

function partLines({ start, length, role, step }: PagePart, bytes: Buffer, flipped: ReadonlySet<number>): string[] {
  const lines = [
    step === undefined ? role : `${role}, ${role === 'code' || role === 'data' ? '' : 'covered by '}step ${step}`,
  ];
  let last = '';
  for (let at = start; at < start + length; at += ROW) {
    const row = bytes.subarray(at, Math.min(at + ROW, start + length));
    const cells = Array.from(
      row,
      (byte, index) => byte.toString(16).padStart(2, '0') + (flipped.has(at + index) ? '*' : ' '),
    ).join('');
    const text = role === 'data' ? row.toString('latin1').replace(/[^ -~]/g, '.') : '';
    if (cells !== last) lines.push(`  ${hex(at, 4)}  ${cells.padEnd(3 * ROW)} ${text}`.trimEnd());
    else if (lines.at(-1) !== '  (the same)') lines.push('  (the same)');
    last = cells;
  }
  return lines;
}

export function pageLines({ block, page, isBad, ecc, bytes, parts, steps, flips, sectorInfo }: PageView): string[] {
  const [read, flipped] = [Buffer.from(bytes, 'hex'), new Set(flips.map(({ offset }) => offset))];
  const verdicts = steps.map(
    (count, step) =>
      `step ${step} ${count === null ? 'UNCORRECTABLE' : count === 0 ? 'clean' : counted(count, 'flip')}`,
  );
  return [
    `block ${block} page ${page}${isBad ? ', in a bad block' : ''}, as read, with ECC ${ecc}. A * follows a byte with a flip.`,
    ...(parts.length > MOST_PARTS ? joined(parts) : parts).flatMap((part) => partLines(part, read, flipped)),
    ...(verdicts.length > 0 ? [verdicts.join(', ')] : []),
    ...(flips.length > 0
      ? [`flips: ${flips.map(({ offset, bit }) => `${hex(offset, 4)} bit ${bit}`).join(', ')}`]
      : []),
    ...(sectorInfo
      ? [
          `SectorInfo: sector ${hex(sectorInfo.sector, 8)}, OEM ${hex(sectorInfo.oem, 2)}, flags ${hex(sectorInfo.flags, 4)}`,
        ]
      : []),
  ];
}
