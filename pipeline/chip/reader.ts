import type { ByteSource } from '../../codecs/bytes.js';
import { pagesPerBlock, rawBlockSize, rawPageSize } from '../../media/hardware/chip.js';
import { blockRange, type PageRules, type Range } from '../../media/blocks/device.js';
import { pageOf, type StoredBlock } from '../../media/image/image.js';
import type { SectorInfo } from '../../media/hardware/spare-layouts.js';
import { buffer } from '../../workers/buffers.js';
import { Draft, type Recipe } from '../../workers/blocks/draft.js';
import { withSourceReader } from '../../workers/source-reader.js';
import { type Contents, logicalLocator, recipeFor } from './contents.js';

/** Corrected pages. */
export interface Pages {
  readonly data: Buffer;
  readonly infos: readonly SectorInfo[];
  readonly unreadable: ReadonlySet<number>;
}

function compose(recipe: Recipe, logical: number, base: StoredBlock | undefined): Pages {
  const { chip } = recipe.rules;
  const draft = new Draft(
    recipe.rules,
    logical,
    buffer('data', chip.blockSize),
    buffer('otherRaw', rawBlockSize(chip)),
  );
  withSourceReader(false, (sources) => draft.compose(recipe, base, sources));
  const infos = Array.from({ length: pagesPerBlock(chip) }, (_, page) => draft.info(page));
  return { data: Buffer.from(draft.data), infos, unreadable: draft.unreadable };
}

/** Reads contents at logical addresses, on this thread. */
export class ContentsReader {
  /** The addresses of the pages that `read` or `page` gave out although they do not decode. */
  readonly unreadable = new Set<number>();
  private readonly locate: (logical: number) => StoredBlock | undefined;
  private last?: { readonly logical: number; readonly pages: Pages };

  constructor(readonly contents: Contents) {
    this.locate = logicalLocator(contents.base);
  }

  block(logical: number): Pages {
    if (this.last?.logical !== logical) {
      const recipe = recipeFor(this.contents, blockRange(this.contents.device.chip, logical));
      this.last = { logical, pages: compose(recipe, logical, this.locate(logical)) };
    }
    return this.last.pages;
  }

  /** One page, without the cost of its block, and so without the block's CRC. */
  page(address: number): Pages {
    const { pageSize, blockSize } = this.contents.device.chip;
    const pageAsBlock = (rules: PageRules): PageRules => ({ ...rules, chip: { ...rules.chip, blockSize: pageSize } });
    const { rules, baseRules, edits } = recipeFor(this.contents, { start: address, end: address + pageSize });
    const page = (address % blockSize) / pageSize;
    const block = this.locate(Math.floor(address / blockSize));
    const stored = block && pageOf(block, page, rawPageSize(baseRules.chip));
    const own = edits.filter(({ kind }) => kind !== 'status' || page === 0);
    const pages = compose(
      { rules: pageAsBlock(rules), baseRules: pageAsBlock(baseRules), edits: own },
      address / pageSize,
      stored,
    );
    if (pages.unreadable.size > 0) this.unreadable.add(address);
    return pages;
  }

  source({ start, end }: Range): ByteSource {
    return { size: end - start, read: (position, length) => this.read(start + position, length) };
  }

  read(address: number, length: number): Buffer {
    const { pageSize, blockSize } = this.contents.device.chip;
    const bytes = Buffer.allocUnsafe(length);
    for (let done = 0; done < length;) {
      const offset = (address + done) % blockSize;
      const blockStart = address + done - offset;
      const { data, unreadable } = this.block(blockStart / blockSize);
      const count = data.copy(bytes, done, offset);
      for (const page of unreadable) {
        if (page * pageSize < offset + count && offset < (page + 1) * pageSize)
          this.unreadable.add(blockStart + page * pageSize);
      }
      done += count;
    }
    return bytes;
  }
}
