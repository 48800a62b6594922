/** Which stages of TI's boot chain planned contents have, and what those make of them. */
import { EBOOT_SIZE, LOADER_HEAD, readLoaderHeader, ROM_BLOCKS } from '../../../codecs/boot/ti-loader.js';
import { bufferSource, isBlank } from '../../../codecs/bytes.js';
import { PARTITION_TYPES } from '../../../codecs/image/mbr.js';
import { hasRomSignature, startFromHead } from '../../../codecs/rom/rom-header.js';
import { chipSize } from '../../../media/hardware/chip.js';
import { type EbootDemands, loadersOf, wrongAddress } from '../../../media/hardware/loaders.js';
import { socAt } from '../../../media/hardware/socs.js';
import type { Contents } from '../../chip/contents.js';
import type { Noticed } from '../../job/findings/findings.js';
import type { MakeReadable } from '../loader-family.js';
import { followStages, Stop, type Walk, walkOf } from '../walk.js';
import { ebootStages } from './eboot-stages.js';
import { romStage, xldrStage } from './first-stages.js';
import { NAMES } from './stages.js';

/** Without EBOOT, its saved settings are not known, and so neither is the layout that it wants. */
function* linkAddress({ reader, device }: Walk, demands: EbootDemands): Generator<string> {
  if (!device.areas.some(({ type }) => type === 'partition')) return;
  const os = reader.tables[0]?.partitions.find(({ type }) => type === PARTITION_TYPES.bootsection);
  const linked = os && os.start < chipSize(device.chip) ? startFromHead(reader.page(os.start).data) : undefined;
  const fault = linked !== undefined && wrongAddress(linked, demands);
  yield* NAMES.slice(1, -1);
  if (fault) throw new Stop('wrong-link-address', fault);
}

export async function plannedFindings(contents: Contents, readable: MakeReadable): Promise<readonly Noticed[]> {
  const { chip, areas, badBlocks } = contents.device;
  const demands = loadersOf(contents.device).eboot;
  const walk = walkOf(contents, demands?.spareLayout);
  const follow = (chain: () => Iterable<string>): readonly Noticed[] => followStages(walk, NAMES, chain()).findings;
  // That all the ROM's blocks are bad has been told already.
  if (badBlocks[ROM_BLOCKS - 1] === ROM_BLOCKS - 1) return [];
  if (!demands)
    return follow(function* () {
      yield romStage(walk, walk.good(0) + 1);
    });

  const place = { start: ROM_BLOCKS * chip.blockSize, end: ROM_BLOCKS * chip.blockSize + EBOOT_SIZE };
  if (place.end > chipSize(chip)) return [];
  await readable({ start: 0, end: place.end });
  const head = walk.reader.page(0).data.subarray(0, LOADER_HEAD);
  const eboot = walk.reader.read(place, 'pages').data;
  const hasXldr = socAt(readLoaderHeader(head).address) !== undefined;
  const hasEboot = hasXldr ? !isBlank(eboot) : hasRomSignature(bufferSource(eboot));
  const isVendors = hasEboot && !walk.hasStandIns;
  if (isVendors) {
    // EBOOT may take any block up to the table's for that. Beyond it, only the start of the OS is read.
    const origin = areas.find((area) => area.origin !== undefined)?.origin ?? chipSize(chip);
    await readable({ start: 0, end: Math.max(origin, demands.reservedBlocks * chip.blockSize) + chip.pageSize });
  }
  return follow(function* () {
    yield hasXldr || (hasEboot && !isBlank(head)) ? romStage(walk) : 'is absent';
    if (isVendors) {
      yield xldrStage(walk);
      yield* ebootStages(walk, demands);
    } else if (!hasEboot) yield* linkAddress(walk, demands);
  });
}
