// node inputs.js SCALE NAME...: makes these inputs in the current folder, unless they are there. Their shapes are seeded.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { build, convert, init, upload } from '../../dist/index.js';
import { buildRom, dword, fdf, prose, text } from '../../test/pipeline/tree/rom/rom-builder.js';
import { boardScript } from '../../test/support/boards.js';
import { binOf, nkBin, romImage, tiLoaders } from '../../test/support/ce-files.js';
import { IDENTITY, unitList } from '../../test/support/lots.js';
import { gzip, sparseOf, zipOf } from '../../test/support/packings.js';
import { noise, randomIntegers } from '../../test/support/random.js';
import { RawChip } from '../../test/support/raw-chip.js';
import * as scripts from '../../test/support/scripts.js';
import { MiB } from '../measure.js';
import { chipFor, SEED, START, USUAL } from './features.js';

const { action, nand, partition, region, setField, setVariable, wholeDevice, wholeVolume } = scripts;
const [scale, ...wanted] = process.argv.slice(2);
const [bytes, files, units] = [USUAL.bytes, USUAL.files, USUAL.units].map((usual) => usual * Number(scale));
const chip = chipFor(Number(scale));
const random = randomIntegers(SEED);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

function put(path, contents) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, contents);
}

async function need(name) {
  const made = existsSync(name) ? undefined : await INPUTS[name](name);
  if (typeof made === 'string' || made instanceof Uint8Array) put(name, made);
  return name;
}

const read = async (name) => readFileSync(await need(name));
const built = (script) => async (output) => build({ script: await need(script), ...chip, output });
const storing = (source, script) => async () => script(await need(source));
const uploaded = async (output) => upload({ image: await need('volume.flash'), target: 'p', output });
const converted = async (output) => convert({ input: await need('os.bin'), length: bytes / 4, output });
const fileName = (index) => `Folder ${index % 37}/Application file ${index}.dat`;
const onVolume = (actions, source) =>
  nand(
    [region('os', { type: 'os' }, [partition('p', {}, source)])],
    [action('create_partition', 'p', { part_type: 'dos32_fat' }), action('format_partition', 'p'), ...actions],
  );
const inRegion = (actions) => nand([region('r', { length: 'blocksize', replication: 8 }, [])], actions);

/** A read with a flip in one step of four. */
async function worn(name) {
  const [dump, next] = [await read('os.raw'), randomIntegers(name)];
  for (let page = 0; page < bytes / 2048; page++) dump[page * 2112 + next(2048)] ^= 1 << next(8);
  return dump;
}

/** Short runs of the volume's sectors have changed places, as on a board that has been in use. */
async function used() {
  const [from, to] = [await read('volume.raw'), await read('volume.raw')].map((raw) => new RawChip(raw));
  const runs = [];
  let end = 64;
  while (from.spare(0, end).some((byte) => byte !== 0xff)) end++;
  for (let page = 64; page < end; page += runs.at(-1).length)
    runs.push(times(Math.min(1 + random(12), end - page), (index) => page + index));
  const shuffled = runs.map((run) => [random(2 ** 30), run]).sort(([a], [b]) => a - b);
  for (const [index, page] of shuffled.flatMap(([, run]) => run).entries())
    from.page(0, page).copy(to.page(0, 64 + index));
  return to.bytes;
}

const INPUTS = {
  // Half of it packs, as an OS does.
  'os.nb0'() {
    const [image, words] = [romImage(START, bytes, { seed: SEED }), prose(MiB, SEED)];
    for (let at = MiB; at + 32_768 < bytes; at += 32_768 + random(65_536))
      words.subarray(random(MiB / 2)).copy(image, at, 0, 32_768);
    return image;
  },
  'os.bin': async () => binOf(START, await read('os.nb0'), 50_000 + random(9999)),
  async 'records.bin'() {
    const [flat, records] = [(await read('os.nb0')).subarray(0, bytes / 2), []];
    for (let at = 0; at < flat.length; at += records.at(-1)[1].length + 4 * random(3))
      records.push([START + at, flat.subarray(at, at + (at < 0x2000 ? 0x2000 : 16 + random(400)))]);
    return nkBin(START, bytes, records);
  },
  'os.gz': async () => gzip(await read('os.nb0')),
  'os.simg': async () => sparseOf(await read('os.nb0')),
  'os.hex': converted,
  'os.srec': converted,
  files() {
    const contents = prose(MiB, SEED);
    for (let index = 0; index < files; index++)
      put(`files/${fileName(index)}`, contents.subarray(random(MiB / 2)).subarray(0, random(2 ** (6 + random(11)))));
  },
  'files.zip': uploaded,
  'files.cab': uploaded,
  'rom.bin'() {
    const keys = times(files, (index) => [`HKLM\\Key${index}`, { a: text(`v${index}`), b: dword(index) }]);
    const own = times(files / 10, (index) => ({ name: `file${index}.dat`, bytes: noise(random(100_000), index) }));
    return binOf(
      0x80200000,
      buildRom({ files: [...own, { name: 'default.fdf', bytes: fdf(Object.fromEntries(keys)) }] }),
    );
  },
  'new.dat': () => 'new',

  ...Object.fromEntries(
    ['os.nb0', 'os.bin', 'records.bin', 'os.gz', 'os.simg', 'os.hex'].map((name) => [
      `${name}.xml`,
      storing(name, wholeDevice),
    ]),
  ),
  ...Object.fromEntries(['files', 'files.zip', 'files.cab'].map((name) => [`${name}.xml`, storing(name, wholeVolume)])),
  'exfat.xml': storing('files', (name) => wholeVolume(name, { format_exfat: true, format_tfat: true })),
  'stores.xml': storing('files', () =>
    onVolume(times(0.4 * files, (index) => action('store filesystem', 'p', undefined, `files/${fileName(index)}`))),
  ),
  'fields.xml': () => inRegion(times(0.4 * files, (index) => setField('r', 'number', index, 4 * random(200_000), 4))),
  'variables.xml': () =>
    inRegion(
      times(files / 10, (index) => setVariable('r', index ? `v${index}` : 'bootcmd', index, { env_size: 131_072 })),
    ),
  'update.xml': storing('new.dat', (name) =>
    nand([region('os', { type: 'os' }, [partition('p', {}, name)])], [action('store filesystem', 'p')]),
  ),

  'os.flash': built('os.nb0.xml'),
  'os.raw': built('os.nb0.xml'),
  'volume.flash': built('files.xml'),
  'volume.raw': built('files.xml'),
  'worn1.raw': worn,
  'worn2.raw': worn,
  'worn3.raw': worn,
  'used.raw': used,
  async 'unnamed.raw'(output) {
    const steps = [{ n: 2, data: [[0, 1024, 1045]], parity: [[1024, 21, 1045]] }];
    const ecc = JSON.stringify({ page: 2048, spare: 64, code: { kind: 'bch', poly: '0x4443', t: 12 }, steps });
    await build({ script: await need('os.nb0.xml'), ...chip, ecc, spareLayout: 'none', output });
  },
  async 'codeless.raw'() {
    const dump = await read('os.raw');
    for (let page = 0; page < bytes / 2048; page++) noise(52, page).copy(dump, page * 2112 + 2060);
    return dump;
  },
  async 'board.flash'(output) {
    const { script } = await init({ board: 'omap3-evm', output: 'board' });
    put('board/nk.bin', binOf(0x80002000, romImage(0x80002000, bytes / 6.4)));
    await build({ script, output });
  },

  'units.csv': () => unitList(units),
  'lot.xml'() {
    put('loaders.raw', tiLoaders());
    put('nk.bin', binOf(START, romImage(START, 4 * MiB)));
    put('apps', 'a file');
    return boardScript({ actions: IDENTITY });
  },
  'serials.csv': () => `unit,serial\n${times(units / 4, (index) => `u${index},${index}\n`).join('')}`,
  'own-files.xml'() {
    for (let index = 0; index < units / 4; index++) put(`own/${index}.bin`, noise(99 + random(999), index));
    for (let index = 0; index < 5 * USUAL.files; index++) put(`common/${fileName(index)}`, 'x');
    return onVolume(['common', 'own/${serial}.bin'].map((name) => action('store filesystem', 'p', undefined, name)));
  },
  'package.zip': () => zipOf(times(files, (index) => [`own/${index}.bin`, noise(8, index)])),
  'package.xml': () => inRegion([action('store raw', 'r', undefined, 'own/${serial}.bin')]),
  'blink.scenario': () =>
    `board cm-t3530\ngpio = GPIOOpen()\nGPIOSetMode(gpio, 140, GPIO_DIR_OUTPUT)\nrepeat ${files}\n` +
    `GPIOSetBit(gpio, 140)\nSleep(5)\nGPIOClrBit(gpio, 140)\nend\nexpect edges(GPIO140) == ${2 * files}\n`,
};

for (const name of wanted.filter((one) => one in INPUTS)) await need(name);
