/** The chip's blocks as an SVG grid. Past a few thousand blocks, a cell stands for several and shows the worst. */
import { blockMap } from '../../../media/blocks/block-map.js';
import { isBad, STATE } from '../../../media/image/block-table.js';
import type { Image } from '../../../media/image/image.js';
import type { LayoutEntry } from '../../script/plan/plan-script.js';
import type { BlockReport } from '../findings.js';

const MAX_CELLS = 4096;
const WIDTH = 1024;
const LABEL_WIDTH = 64;

/** Blues, greens and purples only: warm colours and black are kept for faults. */
const COLOURS = ['#2f6fb3', '#2a9d8f', '#7b5ea7', '#5a9e3a', '#58a6e0', '#b06ab3', '#17707a', '#6f86d6'];
const NO_ENTITY = '#7d8590';

/** From the mildest to the worst. */
export const FAULTS = [
  { name: 'corrected flips', colour: '#f7c948' },
  { name: 'at the ECC limit', colour: '#f08c00' },
  { name: 'bad block', colour: '#111111' },
  { name: 'uncorrectable or damaged', colour: '#e02424' },
] as const;

export const escapeHtml = (text: string | number): string =>
  String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** Entities, and the regions that have none. */
export const leavesOf = (layout: readonly LayoutEntry[]): LayoutEntry[] =>
  layout.filter((entry) => !layout.some(({ region }) => region === entry.id));
export const colourOf = (leaves: readonly LayoutEntry[], entry: LayoutEntry | undefined): string =>
  entry ? COLOURS[leaves.indexOf(entry) % COLOURS.length]! : NO_ENTITY;

function faultOf({ badCrc, uncorrectablePages, worstStep, limit }: BlockReport): number {
  return badCrc || uncorrectablePages.length > 0 ? 3 : worstStep >= limit ? 1 : 0;
}

export function blockChart(
  image: Image,
  leaves: readonly LayoutEntry[],
  reports: readonly BlockReport[],
): { svg: string; blocksPerCell: number } {
  const { blocks, blockSize } = image.device.chip;
  const blocksPerCell = 2 ** Math.max(Math.ceil(Math.log2(blocks / MAX_CELLS)), 0);
  const cells = Math.ceil(blocks / blocksPerCell);
  const columns = cells > 1024 ? 128 : cells > 128 ? 64 : 32;
  const side = WIDTH / columns;
  const map = blockMap(image.device);
  const reportOf = new Map(reports.map((report) => [report.block, report]));
  const shapes: string[] = [];
  for (let cell = 0; cell < cells; cell++) {
    const [first, end] = [cell * blocksPerCell, Math.min((cell + 1) * blocksPerCell, blocks)];
    const faults = FAULTS.map(() => 0);
    let [programmed, shown] = [0, -1];
    for (let block = first; block < end; block++) {
      const state = image.table.states[block]!;
      const report = reportOf.get(block);
      if (isBad(state)) faults[2]!++;
      else if (state !== STATE.erased && programmed++ === 0) shown = block;
      else if (shown < 0) shown = block;
      if (report) faults[faultOf(report)]!++;
    }
    const address = shown < 0 ? -1 : map.logical(shown)! * blockSize;
    const entry = leaves.findLast(
      ({ start, length }) => shown >= 0 && start < address + blockSize && address < start + length,
    );
    const worst = FAULTS[faults.findLastIndex((count) => count > 0)];
    const notes = [
      entry?.id ?? [],
      programmed > 0 ? `${programmed} programmed` : 'erased',
      FAULTS.flatMap(({ name }, index) => (faults[index] ? `${faults[index]} ${name}` : [])),
    ];
    const [x, y] = [LABEL_WIDTH + (cell % columns) * side, Math.floor(cell / columns) * side];
    if (cell % (columns * Math.ceil(32 / side)) === 0)
      shapes.push(`<text x="${LABEL_WIDTH - 6}" y="${y + Math.max(side / 2 + 4, 9)}">${first}</text>`);
    const pale = !worst && programmed === 0 ? ' class="erased"' : '';
    const title = `${blocksPerCell > 1 ? `Blocks ${first}-${end - 1}` : `Block ${first}`}: ${notes.flat().join(', ')}`;
    shapes.push(
      `<rect x="${x}" y="${y}" width="${side - 1}" height="${side - 1}" fill="${worst?.colour ?? colourOf(leaves, entry)}"${pale}><title>${escapeHtml(title)}</title></rect>`,
    );
  }
  const box = `0 0 ${LABEL_WIDTH + WIDTH} ${Math.ceil(cells / columns) * side + 2}`;
  return { svg: `<svg viewBox="${box}" role="img" aria-label="Block map">${shapes.join('')}</svg>`, blocksPerCell };
}
