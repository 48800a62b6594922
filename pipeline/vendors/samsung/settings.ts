/** The TOC of Samsung's EBOOT, as the rest of flashkiln sees it. */
import { BLOCKS, DESCRIPTOR, descriptorBody, LOADED, readToc } from '../../../codecs/boot/samsung-boot.js';
import { inputError } from '../../../errors.js';
import type { Range } from '../../../media/blocks/device.js';
import { bytesEdit, type Edit } from '../../../media/blocks/edits.js';
import { counted, formatBytes, hex } from '../../../quantities.js';
import type { ChipReader } from '../../chip/reader.js';
import type { FixedLayout, LoaderSettings, StoredImage } from '../loader-family.js';
import { findSamsungLayout, loadersReach, mayHaveToc, staleToc } from './layout.js';

const IDS = Object.fromEntries(Object.entries(BLOCKS).map(([id, block]) => [block, id]));

function find(reader: ChipReader): FixedLayout | undefined {
  const layout = findSamsungLayout(reader);
  return layout && { ids: IDS, tocBlock: BLOCKS.toc, listed: layout.toc.os, os: layout.os };
}

/** An image in a partition is the OS, and any other is EBOOT. */
function describe(reader: ChipReader, page: Range, stored: StoredImage): { edits: Edit[]; summary: string } {
  const { pageSize } = reader.contents.device.chip;
  const { area, length, address, entry } = stored;
  const isOs = area.type === 'partition';
  if (!isOs && length > LOADED.eboot)
    throw inputError(
      `${area.id} is no partition, and so is taken for EBOOT. But it has ${formatBytes(length)}, and STEPLDR loads ${formatBytes(LOADED.eboot)}.`,
    );
  const pages = Math.ceil(length / pageSize);
  const body = descriptorBody({ pages, address, entry, firstPage: Math.floor(area.start / pageSize) });
  const { data, infos } = reader.page(page.start);
  const edits: Edit[] = [bytesEdit(page.start + readToc(data)![isOs ? 'os' : 'eboot'].offset + DESCRIPTOR.pages, body)];
  // Of its marked pages, EBOOT gives this one alone a sector number.
  if (infos[0]!.badMark) edits.push({ kind: 'sectors', ...page, ...infos[0]!, origin: page.start });
  const summary = `${isOs ? 'the OS' : 'EBOOT'}: ${counted(pages, 'page')} at ${hex(address, 8)}, entered at ${hex(entry, 8)}`;
  return { edits, summary };
}

export const SAMSUNG_SETTINGS: LoaderSettings = {
  looks: 'starts with NTOC, and has a descriptor of EBOOT',
  isToc: (page) => readToc(page) !== undefined,
  reachOn: (device) => (mayHaveToc(device) ? loadersReach(device) : undefined),
  isStale: (reader) => staleToc(reader) !== undefined,
  find,
  describe,
};
