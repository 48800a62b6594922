/** A block's SectorInfo in few numbers: most blocks hold one run of consecutive sectors. */
import { NO_SECTOR, type SectorInfo } from './spare-layouts.js';
import { soundInfos } from './sound-infos.js';

/** For each run: its count of pages, and its first page's `sector`, `oem` and `flags`. Plain numbers cross threads cheaply. */
export type PackedInfos = readonly number[];

/** Pages with the same `oem` and `flags`, whose sectors count up, or are all absent. */
export interface InfoRun extends SectorInfo {
  readonly page: number;
  readonly count: number;
}

const FIELDS = 4;

const sectorAfter = (sector: number, pages: number): number => (sector === NO_SECTOR ? sector : sector + pages);

export function packInfos(pages: number, infoOf: (page: number) => SectorInfo): PackedInfos {
  const packed: number[] = [];
  for (let page = 0; page < pages; page++) {
    const { sector, oem, flags } = infoOf(page);
    const at = packed.length - FIELDS;
    const goesOn =
      at >= 0 &&
      sector === sectorAfter(packed[at + 1]!, packed[at]!) &&
      oem === packed[at + 2] &&
      flags === packed[at + 3];
    if (goesOn) packed[at]!++;
    else packed.push(1, sector, oem, flags);
  }
  return packed;
}

export function runsOf(packed: PackedInfos): InfoRun[] {
  const runs: InfoRun[] = [];
  for (let at = 0, page = 0; at < packed.length; page += packed[at]!, at += FIELDS)
    runs.push({ page, count: packed[at]!, sector: packed[at + 1]!, oem: packed[at + 2]!, flags: packed[at + 3]! });
  return runs;
}

export function infoIn(runs: readonly InfoRun[], wanted: number): SectorInfo {
  const { page, sector, oem, flags } = runs.findLast((run) => run.page <= wanted)!;
  return { sector: sectorAfter(sector, wanted - page), oem, flags };
}

/** As `soundInfos`. Runs with nothing to put right are given back themselves. */
export function soundRuns(runs: readonly InfoRun[]): readonly InfoRun[] {
  const isTidy = ({ oem, flags, page }: InfoRun): boolean =>
    flags >= 0xfff8 && (oem === 0xff ? runs[0]!.oem === 0xff || runs.length === 2 : page === 0 && oem >= 0xfc);
  const isPlain =
    runs.every(isTidy) && (runs[0]!.oem === 0xff || runs.slice(1).every(({ sector }) => sector === NO_SECTOR));
  if (isPlain) return runs;
  const infos = runs.flatMap((run) => Array.from({ length: run.count }, (_, index) => infoIn([run], run.page + index)));
  const sound = soundInfos(infos);
  return sound.every((info, page) => info === infos[page])
    ? runs
    : runsOf(packInfos(sound.length, (page) => sound[page]!));
}
