/** The chip that a dump came from. */
import { inputError } from '../../errors.js';
import { impliedBusWidth, type Settings } from '../../media/hardware/boards.js';
import { type Chip, checkChip, rawBlockSize } from '../../media/hardware/chip.js';
import type { Device } from '../../media/blocks/device.js';
import { counted, formatBytes, formatSize, hex } from '../../quantities.js';
import type { Probes } from '../../workers/blocks/probes.js';
import { resolveSpareLayout } from '../script/plan/settings.js';
import { detectBlockSize, detectSpareLayout } from './detect-blocks.js';
import type { FoundPages } from './detect-pages.js';
import { type Detection, given } from './detection.js';
import type { DumpFile } from './dump-file.js';

export const truncationAdvice = (size: number): string =>
  `It is likely truncated: read the chip again${size > 0 ? `, or take what is there with --size ${hex(size)}` : ''}.`;

export interface DumpShape extends Pick<Device, 'chip' | 'spareLayout'> {
  readonly detections: readonly Detection[];
  readonly warnings: readonly string[];
}

function wholeChip(
  file: DumpFile,
  shape: Omit<Chip, 'blocks'>,
  statedSize: number | undefined,
): Pick<DumpShape, 'chip' | 'warnings'> {
  const warnings: string[] = [];
  const block = rawBlockSize(checkChip({ ...shape, blocks: 1 }));
  const blocks = Math.floor(file.size / block);
  const has = `it has ${formatBytes(file.size)}`;
  const pages = `${shape.pageSize}+${shape.spareSize} pages`;
  const advice = truncationAdvice(blocks * shape.blockSize);
  if (statedSize !== undefined && statedSize !== blocks * shape.blockSize) {
    const wanted = (statedSize / shape.blockSize) * block;
    throw inputError(
      `${has}, but a ${formatSize(statedSize)} chip with ${pages} has ${formatBytes(wanted)}. ${wanted > file.size ? advice : 'It is likely from another chip.'}`,
    );
  }
  if (file.size % block !== 0) {
    const excess = `${has}, which is ${counted(blocks, 'block')} of ${pages} and ${file.size % block} bytes more.`;
    if (statedSize === undefined) throw inputError(`${excess} ${advice}`);
    warnings.push(`${excess} Those are left out.`);
  }
  if (statedSize === undefined && !Number.isInteger(Math.log2(blocks))) {
    warnings.push(
      `it has ${blocks} blocks, and most chips have a power of two. It may be truncated, or a part of a chip.`,
    );
  }
  return { chip: checkChip({ ...shape, blocks }), warnings };
}

export const needsProbes = (stated: Settings, { spareSize }: FoundPages): boolean =>
  stated.blockSize === undefined || (spareSize > 0 && stated.spareLayout === undefined);

export function detectShape(
  file: DumpFile,
  stated: Settings,
  type: Chip['type'],
  pages: FoundPages,
  probes: Probes,
): DumpShape {
  const { pageSize, spareSize } = pages;
  const count = Math.floor(file.size / (pageSize + spareSize));
  const knownLayout = spareSize === 0 ? 'none' : stated.spareLayout;
  const { blockSize, detection: blocksFound } =
    stated.blockSize === undefined
      ? detectBlockSize(probes, pages, count)
      : { blockSize: stated.blockSize, detection: given('block size', formatSize(stated.blockSize)) };
  const busWidth = stated.busWidth ?? impliedBusWidth(stated.ecc === undefined ? pages.schemes : [stated.ecc]);
  const { chip, warnings } = wholeChip(file, { type, pageSize, spareSize, blockSize, busWidth }, stated.size);
  const detections = [pages.detection, blocksFound];
  if (knownLayout === undefined) {
    const { spareLayout, detection } = detectSpareLayout(probes, chip, count);
    return { chip, spareLayout, warnings, detections: [...detections, detection] };
  }
  const spareLayout = resolveSpareLayout(knownLayout, chip);
  return {
    chip,
    spareLayout,
    warnings,
    detections: spareSize === 0 ? detections : [...detections, given('spare layout', spareLayout?.name ?? 'none')],
  };
}
