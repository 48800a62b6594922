/** Follows a board's boot chain through an image's tables. It runs no code: that is what `boot` is for. */
import { FlashkilnError } from '../../errors.js';
import type { Image } from '../../media/image/image.js';
import { type EbootDemands, LOADERS, loadersOf } from '../../media/hardware/loaders.js';
import { infoOffsets, namedSpareLayout } from '../../media/hardware/spare-layouts.js';
import { ebootStages } from './boot-eboot.js';
import { readEboot, romStage, xldrStage } from './boot-loaders.js';
import { samsungStages } from './boot-samsung.js';
import { socOfFirstLoader } from './boot-soc.js';
import { type BootChain, type BootStage, STAGES } from './boot-stages.js';
import { Stop, Walk } from './boot-walk.js';

function* tiStages(walk: Walk, demands: EbootDemands | undefined): Generator<string> {
  yield romStage(walk);
  yield xldrStage(walk);
  yield* ebootStages(walk, demands);
}

function follow(walk: Walk, names: readonly BootStage['stage'][], chain: Iterable<string>): BootStage[] {
  const { chip } = walk.image.device;
  const stages: BootStage[] = [];
  try {
    if (chip.spareSize === 0)
      throw new Stop(
        `this is ${chip.type === 'nor' ? 'NOR flash' : 'an image without spare bytes'}, and the chain is that of NAND with its ECC`,
      );
    for (const message of chain) stages.push({ stage: names[stages.length]!, ok: true, message });
  } catch (error) {
    if (!(error instanceof Stop || (error instanceof FlashkilnError && error.kind !== 'io'))) throw error;
    stages.push({ stage: names[stages.length]!, ok: false, message: error.message.replace(/\.$/, '') });
  }
  return stages;
}

/** With the loaders' own spare layout, if they have one that fits. */
function walkOf(image: Image, layout: string | undefined): Walk {
  const { chip, spareLayout } = image.device;
  const own = layout === undefined ? null : namedSpareLayout(layout, chip);
  return new Walk(image, own && Math.max(...infoOffsets(own)) < chip.spareSize ? own : spareLayout);
}

function followTi(image: Image, demands: EbootDemands | undefined): { stages: BootStage[]; walk: Walk } {
  const walk = walkOf(image, demands?.spareLayout);
  return { stages: follow(walk, STAGES.ti, tiStages(walk, demands)), walk };
}

/** Vendors change TI's loaders and keep the banner, so it makes their demands likely, and no more. */
function likelyStop(walk: Walk): string | undefined {
  const code = readEboot(walk);
  const alike = Object.values(LOADERS).find(
    ({ eboot }) => eboot && code.includes(Buffer.from(eboot.banner, 'utf16le')),
  );
  const last = alike && followTi(walk.image, alike.eboot).stages.at(-1)!;
  if (!last || last.ok) return undefined;
  return `EBOOT has the banner of ${alike.summary}. If it has their demands too, the boot stops at ${last.stage}: ${last.message}`;
}

export function followBootChain(image: Image, soc = image.device.soc): BootChain {
  if ((soc ?? socOfFirstLoader(image)) === 's3c6410') {
    const walk = walkOf(image, 's3c');
    return { stages: follow(walk, STAGES.samsung, samsungStages(walk)), warnings: [...walk.warnings] };
  }
  const demands = loadersOf(image.device).eboot;
  const { stages, walk } = followTi(image, demands);
  const isOpen = !demands && stages.every(({ ok }) => ok);
  return { stages, warnings: [...walk.warnings], likelyStop: isOpen ? likelyStop(walk) : undefined };
}
