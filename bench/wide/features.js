// What the group `wide` times. A row is a title, a function of the library, and its options, of which the first is the operand.
const MiB = 2 ** 20;

export const USUAL = { bytes: 16 * MiB, files: 1000, units: 200 };
export const SEED = process.env.FLASHKILN_SEED ?? 'wide';
export const START = 0x80100000;

const PAGES = { pageSize: 2048, spareSize: 64, blockSize: 128 * 1024, ecc: 'omap-bch8', spareLayout: 'ti-elm' };
export const chipFor = (scale) => ({
  ...PAGES,
  size: scale > 1 ? 256 * MiB : 32 * MiB,
});

/** `transform` is the same work as a stream: its name, its input and its options. `exit` is for a job that is to be refused. */
// prettier-ignore
export function featuresFor(scale) {
  const chip = chipFor(scale);
  const { spareLayout: _, ...pages } = chip;
  const to = (format) => ({ output: 'out', format });
  const building = (title, script, more, how) => [title, 'build', { script, ...chip, ...to('flash'), ...more }, how];
  const lot = (title, script, more) => [title, 'batch', { script, units: 'serials.csv', ...chip, output: 'out', ...more }];
  return [
    building('Build from nb0', 'os.nb0.xml', to('raw'), { transform: ['encodePages', 'os.nb0', pages] }),
    building('Build from NK.bin', 'os.bin.xml'),
    building('Build from NK.bin of small records', 'records.bin.xml'),
    building('Build from gzip', 'os.gz.xml'),
    building('Build from Android sparse', 'os.simg.xml'),
    building('Build from Intel HEX', 'os.hex.xml', { allow: ['os-cut-short'] }),
    building('Build a FAT volume', 'files.xml'),
    building('Build a TexFAT volume', 'exfat.xml'),
    building('Build a volume from ZIP', 'files.zip.xml'),
    building('Build a volume from a cabinet', 'files.cab.xml'),
    building('Build with a store for each file', 'stores.xml'),
    building('Build with many fields', 'fields.xml'),
    building('Build with many variables', 'variables.xml'),
    ['Plan', 'plan', { script: 'files.xml', ...chip }],
    ['Update a volume', 'build', { script: 'update.xml', base: 'volume.flash', ...to('flash') }],
    ['Update a used board', 'build', { script: 'update.xml', base: 'used.raw', ...to('flash') }],
    ['Export raw', 'exportImage', { image: 'os.flash', ...to('raw') }],
    ['Export to gzip', 'exportImage', { image: 'os.flash', output: 'out.raw.gz' }],
    ['Export as Android sparse', 'exportImage', { image: 'os.flash', ...to('android-sparse') }],
    ['Export as Intel HEX', 'exportImage', { image: 'volume.flash', ...to('hex'), skipErased: true }],
    ['Export for another chip', 'exportImage', { image: 'os.flash', badBlocks: '3,17', ecc: 'omap-bch4', ...to('raw') }],
    ['Import', 'importDump', { dump: 'os.raw', output: 'out' }],
    ['Repair', 'importDump', { dump: 'worn1.raw', repair: true, output: 'out' }, { transform: ['decodePages', 'worn1.raw', pages] }],
    ['Repair three reads', 'importDump', { dump: ['worn1.raw', 'worn2.raw', 'worn3.raw'], repair: true, output: 'out' }],
    ['Verify an image', 'verify', { image: 'volume.flash' }],
    ['Verify a worn dump, with a report', 'verify', { image: 'worn1.raw', report: 'out.html' }],
    ['Verify a used board', 'verify', { image: 'used.raw' }],
    ['Verify against a script', 'verify', { image: 'volume.raw', script: 'files.xml', ...chip }],
    ['Find an unnamed code', 'verify', { image: 'unnamed.raw' }],
    ['Search for a code that is not there', 'verify', { image: 'codeless.raw' }, { exit: 2 }],
    ['Diff an image and a dump', 'diff', { a: 'os.flash', b: 'worn1.raw' }],
    ['Diff an image and a used board', 'diff', { a: 'volume.flash', b: 'used.raw' }],
    ['Upload raw', 'upload', { image: 'os.flash', target: 'nand1', output: 'out' }],
    ['Upload processed', 'upload', { image: 'volume.flash', target: 'p', as: 'processed', output: 'out' }],
    ['Upload files', 'upload', { image: 'volume.flash', target: 'p', output: 'out/' }],
    ["Upload a used board's files", 'upload', { image: 'used.raw', target: 'p1', output: 'out/' }],
    ['Upload to ZIP', 'upload', { image: 'volume.flash', target: 'p', output: 'out.zip' }],
    ['Upload to a cabinet', 'upload', { image: 'volume.flash', target: 'p', output: 'out.cab' }],
    ['Inspect a dump', 'inspect', { file: 'volume.raw' }],
    ['A script from a dump', 'init', { from: 'volume.raw', output: 'out/' }],
    ['Convert NK.bin to nb0', 'convert', { input: 'os.bin', ...to('nb0') }, { transform: ['flattenNkBin', 'os.bin'] }],
    ['Convert small records to nb0', 'convert', { input: 'records.bin', ...to('nb0') }, { transform: ['flattenNkBin', 'records.bin'] }],
    ['Convert nb0 to NK.bin', 'convert', { input: 'os.nb0', ...to('bin') }],
    ['Convert S-records to Intel HEX', 'convert', { input: 'os.srec', ...to('hex') }],
    ['Replace a file in a ROM', 'convert', { input: 'rom.bin', replace: { 'file1.dat': 'new.dat' }, ...to('bin') }],
    ['Extract a ROM', 'extract', { archive: 'rom.bin', output: 'out/' }],
    ['Diff two ROMs', 'diff', { a: 'rom.bin', b: 'rom.bin' }],
    ['Extract ZIP', 'extract', { archive: 'files.zip', output: 'out/' }],
    ['Extract a cabinet', 'extract', { archive: 'files.cab', output: 'out/' }, { transform: ['unpackCabinet', 'files.cab'] }],
    ['Boot', 'boot', { image: 'board.flash' }],
    ['A lot', 'batch', { script: 'lot.xml', units: 'units.csv', board: 'cm-t3530', output: 'out' }],
    lot("A lot with each unit's file in a volume", 'own-files.xml', { size: 256 * MiB }),
    lot('A lot from a ZIP file', 'package.xml', { source: 'package.zip' }),
    ['Emulate', 'emulate', { scenario: 'blink.scenario' }],
  ];
}
