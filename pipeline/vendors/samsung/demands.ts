/** What Samsung's loaders demand of contents that are still to be written. */
import { BLOCKS, TOC_ADVICE } from '../../../codecs/boot/samsung-boot.js';
import type { Tolerance } from '../../../media/blocks/block-map.js';
import { type Device, type Hardware, hasScheme } from '../../../media/blocks/device.js';
import { loadersOf, SAMSUNG_ECC } from '../../../media/hardware/loaders.js';
import { SOCS } from '../../../media/hardware/socs.js';
import { counted } from '../../../quantities.js';
import { ChipReader } from '../../chip/reader.js';
import type { Demands, MakeReadable } from '../loader-family.js';
import { loadersReach, mayHaveToc, staleToc } from './layout.js';
import type { Noticed } from '../../job/findings/findings.js';
import type { Contents } from '../../chip/contents.js';

function ofHardware(hardware: Hardware): string[] {
  const { chip, ecc, part } = hardware;
  const { samsung, summary } = loadersOf(hardware);
  if (!samsung) return [];
  const reasons = [
    !hasScheme({ chip, ecc, eccRanges: [] }, SAMSUNG_ECC) && `${summary} read ${SAMSUNG_ECC}, and stop at another ECC`,
    chip.busWidth !== 8 && 'the chip is x16, and the S3C6410 has a bus of 8 bits for it',
    chip.pageSize > 512 &&
      part?.startsWith(SOCS.s3c6410.usualParts!) === false &&
      `${summary} take large pages only from a chip of Samsung's, and misread the ${part}`,
  ];
  return reasons.flatMap((reason) => (reason ? `${reason}.` : []));
}

async function ofContents(contents: Contents, readable: MakeReadable): Promise<readonly Noticed[]> {
  const { device } = contents;
  const isKnown = loadersOf(device).samsung !== undefined && device.chip.spareSize > 0;
  if (!isKnown && !mayHaveToc(device)) return [];
  await readable(loadersReach(device));
  const chain = isKnown ? (await import('./stages.js')).plannedFindings(contents) : undefined;
  if (chain)
    return [...chain, ...ofHardware(device).map((message): Noticed => ({ name: 'needs-own-loaders', message }))];
  // Any EBOOT of this kind goes by its TOC, the stand-in too.
  const stale = staleToc(new ChipReader(contents));
  return stale ? [{ name: 'stale-toc', message: `${stale}. ${TOC_ADVICE}.` }] : [];
}

/** The loaders fix the start of each of the first spans. */
function ofSpan(device: Device, { firstBlock, lastBlock, bad }: Tolerance): string | undefined {
  const eboot = device.spans[BLOCKS.eboot];
  if (!mayHaveToc(device) || eboot?.firstBlock !== BLOCKS.eboot) return undefined;
  if (firstBlock === BLOCKS.stepldr)
    return 'block 0 is bad, but it must hold STEPLDR, which the SoC loads from no other.';
  if (firstBlock === BLOCKS.toc) return 'block 1 is bad, but it must hold the TOC, which EBOOT reads from no other.';
  if (firstBlock !== BLOCKS.eboot) return undefined;
  return (
    `the chip has ${counted(bad, 'bad block')} in blocks 2-${lastBlock}, but EBOOT needs ${eboot.neededBlocks} good ones there, ` +
    `and the loaders expect what follows it at block ${lastBlock + 1}.`
  );
}

export const SAMSUNG_DEMANDS: Demands = { ofHardware, ofContents, ofSpan };
