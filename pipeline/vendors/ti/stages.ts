/** TI's boot chain, from the ROM to the OS. */
import type { Image } from '../../../media/image/image.js';
import { type EbootDemands, LOADERS, loadersOf } from '../../../media/hardware/loaders.js';
import type { BootChain, Stages } from '../loader-family.js';
import { ebootStages } from './eboot-stages.js';
import { readEboot, romStage, xldrStage } from './first-stages.js';
import { followStages, Walk, walkOf } from '../walk.js';

const NAMES = ['ROM', 'XLDR', 'EBOOT', 'MBR', 'OS partition', 'ROM header'] as const;
export type TiStage = (typeof NAMES)[number];

function* tiStages(walk: Walk, demands: EbootDemands | undefined): Generator<string> {
  yield romStage(walk);
  yield xldrStage(walk);
  yield* ebootStages(walk, demands);
}

/** Vendors change TI's loaders and keep the banner, so it makes their demands likely, and no more. */
function likelyStop(walk: Walk): string | undefined {
  const code = readEboot(walk);
  const alike = Object.values(LOADERS).find(
    ({ eboot }) => eboot && code.includes(Buffer.from(eboot.banner, 'utf16le')),
  );
  const theirs = alike && walkOf(walk.image, alike.eboot!.spareLayout);
  const last = theirs && followStages(theirs, NAMES, tiStages(theirs, alike.eboot)).stages.at(-1)!;
  if (!last || last.ok) return undefined;
  return `EBOOT has the banner of ${alike.summary}. If it has their demands too, the boot stops at ${last.stage}: ${last.message}`;
}

function follow(image: Image): BootChain<TiStage> {
  const demands = loadersOf(image.device).eboot;
  const walk = walkOf(image, demands?.spareLayout);
  const chain = followStages(walk, NAMES, tiStages(walk, demands));
  const isOpen = !demands && chain.stages.every(({ ok }) => ok);
  return { ...chain, likelyStop: isOpen ? likelyStop(walk) : undefined };
}

export const TI_STAGES: Stages<TiStage> = {
  follow,
  noLoaderAdvice:
    'Store the first loader, with its header for the ROM, in each of blocks 0-3, and give those blocks ecc="rom".',
};
