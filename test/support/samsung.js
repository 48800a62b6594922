// A TenByTen6410 project, and what tests expect of any Samsung board.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { boot, build, init, verify } from '../../dist/index.js';
import { binOf, romImage } from './ce-files.js';
import { corpus } from './environment.js';
import { RawChip } from './raw-chip.js';
import { workshop } from './workshop.js';

export const LARGE = { pageSize: 2048, spareSize: 64, blockSize: 0x20000 };
export const SMALL = { pageSize: 512, spareSize: 16, blockSize: 0x4000 };

/** An OS whose first word branches to its entry, with the `.bin` that Platform Builder would make of it. */
export function osOf(length, start = 0x80100000, entry = 0x2000) {
  const flat = romImage(start, length, { seed: length });
  flat.writeUInt32LE(0xea000000 + (entry - 8) / 4);
  const bin = binOf(start, flat);
  bin.writeUInt32LE(start + entry, bin.length - 8);
  return { bin, jump: start + entry - 0x30000000, sha256: createHash('sha256').update(flat).digest('hex') };
}

export const OS = osOf(300_000);

export const corpusFile = (name) => corpus('eboot-dumps', 's3c6410', name);
export const corpusChip = (name, shape) => new RawChip(gunzipSync(readFileSync(corpusFile(`${name}.raw.gz`))), shape);

/** `edits` are pairs for String.replace on the script that init writes. */
export async function tenbyten(t, { files, edits = [], ...chip } = {}) {
  const shop = workshop(t, { 'nk.bin': OS.bin, ...files });
  const { script } = await init({ board: 'tenbyten6410', ...chip, output: shop.folder });
  for (const edit of edits) {
    const text = shop.read('script.xml', 'utf8');
    assert.notEqual(text.replace(...edit), text, String(edit[0]));
    shop.write('script.xml', text.replace(...edit));
  }
  const make = async (name = 'a.flash', options = {}) => {
    await build({ script, output: shop.path(name), ...options });
    return shop.path(name);
  };
  const harmed = async (harm, shape = LARGE) => {
    const raw = new RawChip(readFileSync(await make('a.raw')), shape);
    harm(raw);
    return shop.write('a.raw', raw.bytes);
  };
  return { ...shop, script, make, harmed };
}

/** The stage at which verify --boot stops, with its reason. */
export async function stopOf(image, options) {
  const stopped = (await verify({ image, boot: true, ...options })).boot.find(({ ok }) => !ok);
  return stopped && `${stopped.stage}: ${stopped.message}`;
}

export async function assertBoots(image, os = OS) {
  const result = await boot({ image });
  const { ok, jump, osSha256, programmedPages, erasedBlocks } = result;
  assert.deepEqual(
    [ok, jump, osSha256, programmedPages, erasedBlocks],
    [true, os.jump, os.sha256, 0, 0],
    result.cause + result.console,
  );
  assert.equal(await stopOf(image), undefined);
  return result;
}
