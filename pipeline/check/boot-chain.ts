/** Follows TI's boot chain through an image's tables. It runs no code: that is what `boot` is for. */
import { FlashkilnError } from '../../errors.js';
import type { Image } from '../../media/image.js';
import { type EbootDemands, LOADERS, loadersOf } from '../../media/loaders.js';
import { infoOffsets, namedSpareLayout } from '../../media/spare-layouts.js';
import { ebootStages } from './boot-eboot.js';
import { readEboot, romStage, xldrStage } from './boot-loaders.js';
import { type BootChain, type BootStage, STAGES } from './boot-stages.js';
import { Stop, Walk } from './boot-walk.js';

function* chain(walk: Walk, demands: EbootDemands | undefined): Generator<string> {
  yield romStage(walk);
  yield xldrStage(walk);
  yield* ebootStages(walk, demands);
}

function follow(image: Image, demands: EbootDemands | undefined): { stages: BootStage[]; walk: Walk } {
  const { chip, spareLayout } = image.device;
  const own = demands && namedSpareLayout(demands.spareLayout, chip);
  const walk = new Walk(image, own && Math.max(...infoOffsets(own)) < chip.spareSize ? own : spareLayout);
  const stages: BootStage[] = [];
  try {
    for (const message of chain(walk, demands)) stages.push({ stage: STAGES[stages.length]!, ok: true, message });
  } catch (error) {
    if (!(error instanceof Stop || (error instanceof FlashkilnError && error.kind !== 'io'))) throw error;
    stages.push({ stage: STAGES[stages.length]!, ok: false, message: error.message.replace(/\.$/, '') });
  }
  return { stages, walk };
}

/** Vendors change TI's loaders and keep the banner, so it makes their demands likely, and no more. */
function likelyStop(walk: Walk): string | undefined {
  const code = readEboot(walk);
  const alike = Object.values(LOADERS).find(
    ({ eboot }) => eboot && code.includes(Buffer.from(eboot.banner, 'utf16le')),
  );
  const last = alike && follow(walk.image, alike.eboot).stages.at(-1)!;
  if (!last || last.ok) return undefined;
  return `EBOOT has the banner of ${alike.summary}. If it has their demands too, the boot stops at ${last.stage}: ${last.message}`;
}

export function followBootChain(image: Image): BootChain {
  const demands = loadersOf(image.device).eboot;
  const { stages, walk } = follow(image, demands);
  const isOpen = !demands && stages.every(({ ok }) => ok);
  return { stages, warnings: [...walk.warnings], likelyStop: isOpen ? likelyStop(walk) : undefined };
}
