/** No ECC covers most of SectorInfo. But the flash layer writes few of its values, so some flips can be told and undone. */
import { isReadOnly, isReserved, NO_SECTOR, OEM, type SectorInfo } from './spare-layouts.js';

/** The bits of `flags` and of `oem` that no driver clears in a block of the flash layer. */
const UNUSED = { flags: 0xfff8, oem: 0xfc } as const;
/** Fewer pages cannot outvote one. */
const LEAST_VOTES = 3;

export const isOneBitApart = (a: number, b: number): boolean => a !== b && ((a ^ b) & ((a ^ b) - 1)) === 0;

const withoutFlip = (value: number, unused: number): number =>
  isOneBitApart(value, value | unused) ? value | unused : value;

/** The value that three in four have, if there is one. */
function usual(values: readonly number[]): number | undefined {
  let [leader, lead] = [0, 0];
  for (const value of values) {
    if (lead === 0) leader = value;
    lead += value === leader ? 1 : -1;
  }
  const votes = values.filter((value) => value === leader).length;
  return votes >= LEAST_VOTES && 4 * votes >= 3 * values.length ? leader : undefined;
}

/**
 * For the pages of one block, as read: the SectorInfo of each, with every field put right that has one possible value.
 * A page with nothing to put right keeps its object. A reserved block is the loaders', and may hold anything.
 */
export function soundInfos(infos: readonly SectorInfo[]): SectorInfo[] {
  if (isReserved(infos[0]!)) return [...infos];
  const numbered = infos.flatMap((info, page) => (info.sector === NO_SECTOR ? [] : { ...info, page }));
  const readOnlyBit = usual(numbered.map(({ oem }) => oem & OEM.readOnly));
  const isFixed = readOnlyBit === undefined ? isReadOnly(infos[0]!) : readOnlyBit === 0;
  const first = isFixed ? usual(numbered.map(({ sector, page }) => sector - page)) : undefined;
  return infos.map((info, page) => {
    const isNumbered = info.sector !== NO_SECTOR;
    const flags = withoutFlip(info.flags, UNUSED.flags);
    let oem = withoutFlip(info.oem, UNUSED.oem);
    if (isNumbered && readOnlyBit !== undefined) oem = (oem & ~OEM.readOnly) | readOnlyBit | OEM.reserved;
    const sector = isNumbered && first !== undefined && first + page >= 0 ? first + page : info.sector;
    return sector === info.sector && oem === info.oem && flags === info.flags ? info : { sector, oem, flags };
  });
}
