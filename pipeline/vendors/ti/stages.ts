/** TI's boot chain, from the ROM to the OS. */
import type { Image } from '../../../media/image/image.js';
import { type EbootDemands, LOADERS, loadersOf } from '../../../media/hardware/loaders.js';
import type { BootChain, Stages } from '../loader-family.js';
import { ebootStages } from './eboot-stages.js';
import { readEboot, romStage, xldrStage } from './first-stages.js';
import { followStages, type Walk, walkOf } from '../walk.js';
import type { Noticed } from '../../job/findings/findings.js';

export const NAMES = ['ROM', 'XLDR', 'EBOOT', 'MBR', 'OS partition', 'ROM header'] as const;
export type TiStage = (typeof NAMES)[number];

function* tiStages(walk: Walk, demands: EbootDemands | undefined): Generator<string> {
  yield romStage(walk);
  yield xldrStage(walk);
  yield* ebootStages(walk, demands);
}

/** Vendors change TI's loaders and keep the banner, so it makes their demands likely, and no more. */
function likelyStop(image: Image, code: Buffer): Noticed[] {
  const alike = Object.values(LOADERS).find(
    ({ eboot }) => eboot && code.includes(Buffer.from(eboot.banner, 'utf16le')),
  );
  const theirs = alike && walkOf(image, alike.eboot!.spareLayout);
  const last = theirs && followStages(theirs, NAMES, tiStages(theirs, alike.eboot)).stages.at(-1)!;
  if (!last || last.ok) return [];
  const message = `EBOOT has the banner of ${alike.summary}. If it has their demands too, the boot stops at ${last.stage}: ${last.message}.`;
  return [{ name: 'may-not-boot', message }];
}

function follow(image: Image): BootChain<TiStage> {
  const demands = walkOf(image, undefined).hasStandIns ? undefined : loadersOf(image.device).eboot;
  const walk = walkOf(image, demands?.spareLayout);
  const { stages, findings } = followStages(walk, NAMES, tiStages(walk, demands));
  const isOpen = !demands && stages.every(({ ok }) => ok);
  return { stages, findings: [...(isOpen ? likelyStop(image, readEboot(walk)) : []), ...findings] };
}

export const TI_STAGES: Stages<TiStage> = {
  follow,
  noLoaderAdvice:
    'Store the first loader, with its header for the ROM, in each of blocks 0-3, and give those blocks ecc="rom".',
};
