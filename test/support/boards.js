// Small boards that many tests start from.
import { build, exportImage } from '../../dist/index.js';
import { binOf, romImage, tiLoaders } from './ce-files.js';
import { noise } from './random.js';
import { RawChip } from './raw-chip.js';
import { action, entity, nand, partition, region, RESERVED, reservedRegion } from './scripts.js';
import { workshop } from './workshop.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const BLOCK = 128 * KiB;
/** 64 blocks. */
export const SMALL = { board: 'cm-t3530', size: 8 * MiB };
export const SMALL_FLAGS = '--board cm-t3530 --size 8MiB';
/** 32 blocks, and no board whose loaders could make demands. */
export const PLAIN = {
  size: 4 * MiB,
  pageSize: 2048,
  spareSize: 64,
  blockSize: BLOCK,
  ecc: 'omap-ham1-x8',
  spareLayout: 'ti',
};
export const OS = romImage(0x80100000, 300_000);
export const APPS = {
  'readme.txt': Buffer.from('hello'),
  'Meter/meter.exe': noise(200_000, 'meter'),
  'Meter/empty': Buffer.alloc(0),
};

/** Loaders in blocks 0-5, settings in 6, the table and the OS in 7-9, a file system in 10-55, and 4 reserved blocks. */
export function boardScript({ boot = {}, nk = {}, create = {}, actions = [], storage } = {}) {
  return nand(
    [
      region('boot', { start: 0, ...boot }, [
        entity('loaders', { length: 'blocksize', replication: 6 }, 'loaders.raw'),
        entity('settings', { length: 'blocksize' }),
      ]),
      region('os', { type: 'os' }, [
        entity('table', { type: 'partition_table' }),
        partition(
          'nk',
          { length: 'auto', reserve: '10%', alignment: 'sectorsize', ...nk },
          { file: 'nk.bin', format: 'bin' },
        ),
        partition('storage', {}, 'apps'),
      ]),
      reservedRegion(4),
    ],
    [
      action('reserve', 'reserve', RESERVED),
      action('reserve', 'settings', RESERVED),
      action('store raw', 'loaders', RESERVED),
      action('erase', 'os'),
      action('create_partition', 'nk', { part_type: 'bootsection', ...create }),
      action('create_partition', 'storage', { part_type: 'dos4_fat' }),
      action('store raw', 'nk'),
      action('format_partition', 'storage'),
      action('store filesystem', 'storage'),
      ...actions,
    ],
    storage,
  );
}

/** A workshop in which script.xml can be built. */
export function project(t, files, chip = SMALL) {
  const shop = workshop(t, files);
  const options = (more) => ({ script: shop.path('script.xml'), ...chip, ...more });
  return {
    ...shop,
    options,
    async build(name = 'out.flash', more = {}) {
      await build(options({ output: shop.path(name), ...more }));
      return shop.path(name);
    },
    async raw(more = {}) {
      await build(options({ output: shop.path('out.raw'), format: 'raw', ...more }));
      return new RawChip(shop.read('out.raw'), options(more));
    },
    async exported(image, more = {}) {
      await exportImage({ image, format: 'raw', output: shop.path('export.raw'), ...more });
      return shop.read('export.raw');
    },
  };
}

export function board(t, scriptOptions, files = {}) {
  const apps = Object.fromEntries(Object.entries(APPS).map(([name, content]) => [`apps/${name}`, content]));
  return project(t, {
    'script.xml': boardScript(scriptOptions),
    'loaders.raw': tiLoaders(),
    'nk.bin': binOf(0x80100000, OS),
    ...apps,
    ...files,
  });
}

/** A board whose first loader has this code too, and not its boot ROM's. */
export function boardAllIn(t, ecc) {
  const text = boardScript({ boot: { ecc } });
  return board(
    t,
    {},
    { 'script.xml': text.replace('type="nand"', `$& ecc="${ecc}" allow="unreadable-ecc contradicts-board"`) },
  );
}

/** Moves the file system's sectors about and leaves stale copies behind, as a flash layer does over time. */
export function wear(chip, random, { firstBlock = 10, endBlock = 60 } = {}) {
  const places = Array.from({ length: (endBlock - firstBlock) * chip.pages }, (_, page) => page);
  const sectors = places
    .filter((page) => chip.info(firstBlock, page)[2] === 0xfff9)
    .map((page) => Buffer.from(chip.page(firstBlock, page)));
  const stale = sectors.flatMap((sector, index) => {
    // Another sector's data and ECC under this one's number: once as replaced, once as never finished.
    const copy = Buffer.from(sectors[(index + 7) % sectors.length]);
    sector.copy(copy, 2048 + 14, 2048 + 14, 2048 + 18);
    copy.writeUInt16LE(index % 2 ? 0xfff8 : 0xfffd, 2048 + 18);
    return index % 3 === 0 ? [] : [copy];
  });
  for (let block = firstBlock; block < endBlock; block++) chip.block(block).fill(0xff);
  // A block is filled from its first page on.
  const filled = Array.from({ length: endBlock - firstBlock }, () => 0);
  for (const pages = [...sectors, ...stale]; pages.length > 0;) {
    const block = random(filled.length);
    if (filled[block] < chip.pages)
      pages.splice(random(pages.length), 1)[0].copy(chip.page(firstBlock + block, filled[block]++));
  }
}
