/** Which SoC an image is for, where no board says so. */
import { isBlank } from '../../codecs/bytes.js';
import { isS3c6410Loader, LOADED } from '../../codecs/boot/samsung-boot.js';
import { LOADER_HEAD, readLoaderHeader, ROM_BLOCKS } from '../../codecs/boot/ti-loader.js';
import { blockMap } from '../../media/blocks/block-map.js';
import { eccAt } from '../../media/blocks/device.js';
import type { Image } from '../../media/image/image.js';
import { socAt, type SocName } from '../../media/hardware/socs.js';
import { readerOf } from '../chip/reader.js';

/** `blank` if the first blocks hold nothing, so that no SoC would find a loader. */
export function socOfFirstLoader(image: Image): SocName | 'blank' | undefined {
  const { device } = image;
  const { blocks } = device.chip;
  const [map, reader] = [blockMap(device), readerOf(image)];
  const heads = Array.from({ length: Math.min(ROM_BLOCKS, blocks) }, (_, block) => map.logical(block))
    .filter((logical) => logical !== undefined)
    .map((logical) => reader.block(logical).data.subarray(0, LOADER_HEAD));
  if (heads.every(isBlank)) return 'blank';
  const addressed = heads.map((head) => socAt(readLoaderHeader(head).address)).find(Boolean);
  if (addressed) return addressed;
  const first = reader.block(0).data.subarray(0, LOADED.stepldr);
  if (isS3c6410Loader(first) || device.spareLayout?.name === 's3c') return 's3c6410';
  return eccAt(device, 0).startsWith('omap-ham1') ? 'omap3' : undefined;
}
