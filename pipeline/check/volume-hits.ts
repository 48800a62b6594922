/** Names the files of FAT and exFAT volumes that uncorrectable pages hit. */
import { quotedName } from '../../codecs/archive/member-path.js';
import { FlashkilnError } from '../../errors.js';
import { blockMap } from '../../media/blocks/block-map.js';
import type { Area } from '../../media/blocks/device.js';
import { alignDown } from '../../quantities.js';
import { collectInto, type LostPages } from '../chip/loss.js';
import type { ChipReader } from '../chip/reader.js';
import { findVolume } from '../tree/volume-files.js';
import type { Job } from '../job/job.js';
import type { BlockReport } from './findings.js';

/** `note` is told of the page that holds each sector of each file, and of the volume's tables. */
async function walkVolume(
  job: Job,
  reader: ChipReader,
  area: Area,
  note: (address: number | undefined, name: string) => void,
): Promise<void> {
  const { pageSize } = reader.contents.device.chip;
  const walk = (offset: number, length: number, name: string): void => {
    for (let at = alignDown(offset, pageSize); at < offset + length; at += pageSize)
      note(reader.locate(area.start + at), name);
  };
  const lost: LostPages = new Map();
  let volume;
  try {
    volume = await findVolume(reader.source(area, 'sectors', collectInto(lost)), job.options.encoding);
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind === 'io') throw error;
  }
  // Listing it has read its folders.
  for (const address of volume ? lost.keys() : []) note(address, `the file system of ${area.id}`);
  for (const { path, extents } of volume?.entries ?? [])
    for (const { offset, length } of extents) walk(offset, length, `the file ${quotedName(path)}`);
  await job.pool.pause();
}

export async function withVolumeHits(
  job: Job,
  reader: ChipReader,
  reports: readonly BlockReport[],
): Promise<BlockReport[]> {
  const { device } = reader.contents;
  const { blockSize, pageSize } = device.chip;
  const map = blockMap(device);
  const addressesOf = ({ block, uncorrectablePages }: BlockReport): number[] =>
    uncorrectablePages.map((page) => map.logical(block)! * blockSize + page * pageSize);
  const names = new Map(reports.flatMap(addressesOf).map((address) => [address, new Set<string>()]));
  for (const area of [...reader.areas, ...reader.logicalAreas].filter(({ type }) => type === 'partition'))
    await walkVolume(job, reader, area, (address, name) => names.get(address!)?.add(name));
  return reports.map((report) => {
    const hits = [
      ...new Set([...(report.hits ?? []), ...addressesOf(report).flatMap((address) => [...names.get(address)!])]),
    ];
    return hits.length > 0 ? { ...report, hits } : report;
  });
}
