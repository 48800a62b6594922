import { inputError } from '../../errors.js';
import { alignUp, GiB, KiB, MiB } from '../../quantities.js';
import { allocate, finishPlan, type Run, tablePieces } from './allocation.js';
import { BOOT_SECTORS, checksum32, exfatBootPieces, exfatKind, LARGEST_CLUSTER, MOST_CLUSTERS } from './exfat-boot.js';
import {
  encodeExfatFolder,
  encodeSystemSlots,
  exfatPadding,
  exfatSlotsFor,
  MOST_EXFAT_SLOTS,
  type SystemFile,
} from './exfat-folder.js';
import {
  checkClusterSize,
  clusterOffset,
  FIRST_CLUSTER,
  type Layout,
  SLOT_SIZE,
  tableBytes,
  tooSmall,
} from './layout.js';
import type { VolumeFormat, Placement } from './model.js';
import type { TreeNode } from './tree.js';
import { encodeUpcaseTable } from './upcase.js';

const SMALLEST_VOLUME = MiB;

function chooseLayout(format: VolumeFormat): Layout {
  checkClusterSize(format, LARGEST_CLUSTER);
  const { sectorSize, sectors } = format;
  const kind = exfatKind(format.transactional ? 2 : 1);
  const bytes = sectors * sectorSize;
  if (bytes < SMALLEST_VOLUME) throw tooSmall(format, kind.name, SMALLEST_VOLUME);
  const usual = bytes <= 256 * MiB ? 4 * KiB : bytes <= 32 * GiB ? 32 * KiB : 128 * KiB;
  const clusterSize = format.clusterSize ?? Math.max(usual, sectorSize);
  const tableOffset = BOOT_SECTORS * sectorSize;
  const tableSize = alignUp(tableBytes(kind.bits, Math.floor(bytes / clusterSize)), sectorSize);
  const heapOffset = tableOffset + kind.tables * tableSize;
  const clusters = Math.floor((bytes - heapOffset) / clusterSize);
  if (clusters > MOST_CLUSTERS) {
    throw inputError(`the partition makes ${clusters} clusters, but exFAT allows ${MOST_CLUSTERS}. Use larger ones.`);
  }
  return { ...kind, sectorSize, sectors, tableOffset, tableSize, heapOffset, clusterSize, clusters };
}

/** An allocation bitmap, up to its last bit that is set. */
function encodeBitmap(usedClusters: number): Buffer {
  const bytes = Buffer.alloc(Math.ceil(usedClusters / 8), 0xff);
  bytes[bytes.length - 1] = 0xff >> (bytes.length * 8 - usedClusters);
  return bytes;
}

export function planExfat(format: VolumeFormat, nodes: readonly TreeNode[]): Placement {
  const layout = chooseLayout(format);
  const { clusterSize } = layout;

  const systemRuns: Run[] = [];
  let reserved = 0;
  const reserve = (size: number): SystemFile => {
    const run = { cluster: FIRST_CLUSTER + reserved, count: Math.max(Math.ceil(size / clusterSize), 1), next: 0 };
    systemRuns.push(run);
    reserved += run.count;
    return { cluster: run.cluster, size };
  };
  const upcaseTable = encodeUpcaseTable();
  const bitmaps = Array.from({ length: layout.tables }, () => reserve(Math.ceil(layout.clusters / 8)));
  const upcase = reserve(upcaseTable.length);
  if (reserved >= layout.clusters) {
    const kind = `${layout.name}, with clusters of ${clusterSize} bytes,`;
    throw tooSmall(format, kind, clusterOffset(layout, FIRST_CLUSTER + reserved + 1));
  }

  const opening = encodeSystemSlots(format.label ?? '', bitmaps, upcase, checksum32(upcaseTable));
  const padding = format.transactional ? exfatPadding(clusterSize) : undefined;
  const rules = { padding, slotsFor: exfatSlotsFor, rootSlots: opening.length / SLOT_SIZE, folderSlots: 0 };
  const allocation = allocate(layout, nodes, { ...rules, mostSlots: MOST_EXFAT_SLOTS, fixedRoot: false }, reserved);
  // A file is contiguous, and needs no chain. TexFAT commits a change by rerouting chains, so there it gets one.
  const isChained = (node: TreeNode): boolean => format.transactional || node.children !== undefined;
  const bitmap = encodeBitmap(allocation.usedClusters);
  const pieces = [
    ...exfatBootPieces(format, layout, nodes[0]!.cluster, allocation.usedClusters),
    ...tablePieces(layout, [...systemRuns, ...allocation.runs.filter((run) => isChained(run.node))]),
    ...bitmaps.map(({ cluster }) => ({ offset: clusterOffset(layout, cluster), bytes: bitmap })),
    { offset: clusterOffset(layout, upcase.cluster), bytes: upcaseTable },
  ];
  return finishPlan(layout, pieces, allocation, (folder) =>
    encodeExfatFolder(folder, folder.parent ? undefined : opening, clusterSize, isChained),
  );
}
