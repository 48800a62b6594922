/** Writes the chip as the loaders left it. */
import { FlashkilnError } from '../../errors.js';
import { boardFacts } from '../../media/hardware/boards.js';
import { chipSize } from '../../media/hardware/chip.js';
import type { Image } from '../../media/image/image.js';
import { contentsOf } from '../chip/contents.js';
import { readerOf } from '../chip/reader.js';
import { exportContents, writeImage } from '../chip/write-image.js';
import { openPlainDump } from '../detect/dump-file.js';
import { neededSpans } from '../detect/needed-blocks.js';
import { openDump } from '../detect/open-dump.js';
import type { Job } from '../job/job.js';
import type { Destination } from '../output/destination.js';
import { scratchDestination } from '../output/files.js';
import { chooseFormat } from '../output/output-names.js';

/** The loaders write with their own ECC, spare layout and partitions, whatever the image had. So those are detected anew. */
async function describedAnew(job: Job, image: Image, name: string): Promise<Image> {
  const { device } = image;
  const { pageSize, spareSize, blockSize, busWidth } = device.chip;
  const settings = { size: chipSize(device.chip), pageSize, spareSize, blockSize, busWidth, ...boardFacts(device) };
  const to = scratchDestination(job);
  await writeImage(job, contentsOf(image), { format: 'raw', to });
  try {
    const found = (await openDump(job, [openPlainDump(job, to.path, name)], { settings })).image;
    return {
      ...found,
      device: { ...found.device, id: device.id, spans: neededSpans(readerOf(found)) },
    };
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    job.report('emulator-guess', undefined, `${error.message} The saved image keeps the settings of ${image.path}.`);
    return image;
  }
}

export async function saveChip(job: Job, image: Image, isChanged: boolean, to: Destination): Promise<void> {
  const format = chooseFormat(job, to.name, undefined);
  const described = isChanged && format !== 'raw' ? await describedAnew(job, image, to.name) : image;
  await exportContents(job, contentsOf(described), { format, to });
}
