/** Writes the chip as the loaders left it. */
import { FlashkilnError } from '../../errors.js';
import { boardFacts } from '../../media/hardware/boards.js';
import { chipSize } from '../../media/hardware/chip.js';
import type { Image } from '../../media/image/image.js';
import { contentsOf } from '../chip/contents.js';
import { readerOf } from '../chip/reader.js';
import { writeScratch } from '../chip/scratch-image.js';
import { openPlainDump } from '../detect/dump-file.js';
import { neededSpans } from '../detect/needed-blocks.js';
import { openDump } from '../detect/open-dump.js';
import { chooseFormat, exportAs } from '../exports/formats.js';
import type { Job } from '../job/job.js';
import type { Output } from '../job/outputs.js';

/** The loaders write with their own ECC, spare layout and partitions, whatever the image had. So those are detected anew. */
async function describedAnew(job: Job, image: Image, name: string): Promise<Image> {
  const { device } = image;
  const { pageSize, spareSize, blockSize, busWidth } = device.chip;
  const settings = { size: chipSize(device.chip), pageSize, spareSize, blockSize, busWidth, ...boardFacts(device) };
  const { path } = await writeScratch(job, contentsOf(image), { format: 'raw' });
  try {
    const found = (await openDump(job, [openPlainDump(job, path, name)], { settings })).image;
    return {
      ...found,
      device: { ...found.device, id: device.id, spans: neededSpans(readerOf(found)) },
    };
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    job.warn(`${error.message} The saved image keeps the settings of ${image.path}.`);
    return image;
  }
}

export async function saveChip(job: Job, image: Image, isChanged: boolean, file: Output): Promise<void> {
  const format = chooseFormat(job, file.path, undefined);
  const described = isChanged && format !== 'raw' ? await describedAnew(job, image, file.path) : image;
  await exportAs(job, contentsOf(described), format, file);
}
