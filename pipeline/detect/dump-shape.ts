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
}

export function describeExcess({ size }: DumpFile, shape: Omit<Chip, 'blocks'>): string {
  const block = rawBlockSize({ ...shape, blocks: 1 });
  const blocks = `${counted(Math.floor(size / block), 'block')} of ${shape.pageSize}+${shape.spareSize} pages`;
  return `it has ${formatBytes(size)}, which is ${blocks} and ${size % block} bytes more.`;
}

/** The whole blocks that the file has. A rest speaks against the shape, unless a code has proven that. */
function wholeChip(
  file: DumpFile,
  shape: Omit<Chip, 'blocks'>,
  statedSize: number | undefined,
  isProven: boolean,
): Chip {
  const block = rawBlockSize(checkChip({ ...shape, blocks: 1 }));
  const blocks = Math.floor(file.size / block);
  const advice = truncationAdvice(blocks * shape.blockSize);
  if (statedSize !== undefined && statedSize !== blocks * shape.blockSize) {
    const wanted = (statedSize / shape.blockSize) * block;
    throw inputError(
      `it has ${formatBytes(file.size)}, but a ${formatSize(statedSize)} chip with ${shape.pageSize}+${shape.spareSize} pages has ${formatBytes(wanted)}. ` +
        (wanted > file.size ? advice : 'It is likely from another chip.'),
    );
  }
  if (file.size % block !== 0 && statedSize === undefined && (blocks === 0 || !isProven))
    throw inputError(`${describeExcess(file, shape)} ${advice}`);
  return checkChip({ ...shape, blocks });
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
  const chip = wholeChip(
    file,
    { type, pageSize, spareSize, blockSize, busWidth },
    stated.size,
    pages.schemes.length > 0,
  );
  const detections = [pages.detection, blocksFound];
  if (knownLayout === undefined) {
    const { spareLayout, detection } = detectSpareLayout(probes, chip, count);
    return { chip, spareLayout, detections: [...detections, detection] };
  }
  const spareLayout = resolveSpareLayout(knownLayout, chip);
  return {
    chip,
    spareLayout,
    detections: spareSize === 0 ? detections : [...detections, given('spare layout', spareLayout?.name ?? 'none')],
  };
}
