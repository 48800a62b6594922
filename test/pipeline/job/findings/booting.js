// For each row of the same file of the table, a job that reaches it. It gets the test, and the options to add.
import { boot, init, plan, upload, verify } from '../../../../dist/index.js';
import { BLOCK, board, MiB, OS, PLAIN, project } from '../../../support/boards.js';
import { binOf, tiLoaders, words } from '../../../support/ce-files.js';
import { noise } from '../../../support/random.js';
import { RawChip } from '../../../support/raw-chip.js';
import { tenbyten } from '../../../support/samsung.js';
import { action, device, nand, region, script, wholeDevice } from '../../../support/scripts.js';
import { evm } from '../../../support/vendors.js';
import { workshop } from '../../../support/workshop.js';

const planned = (shop, options) => plan(shop.options(options));
const storing = (t, name, bytes, start = 0) =>
  project(
    t,
    {
      'script.xml': nand([region('r', { start, length: 3 * BLOCK }, [], name)], [action('store raw', 'r')]),
      [name]: bytes,
    },
    PLAIN,
  );

async function verified(t, harm, options) {
  const chip = new RawChip(Buffer.from((await board(t).raw()).bytes));
  harm(chip);
  return verify({ image: workshop(t).write('dump', chip.bytes), boot: true, ...options });
}

async function booted(t, options) {
  const shop = await tenbyten(t, { size: 16 * MiB });
  return boot({ image: await shop.make(), ...options(shop) });
}

export const JOBS = {
  'contradicts-board': (t, options) =>
    planned(
      project(t, { 'script.xml': script(device('n', { ecc: 'omap-ham1-x16' }), [action('erase', 'n')]) }),
      options,
    ),
  'weak-ecc': (t, options) => planned(board(t), { chip: 'MT29F2G08ABAEA', ...options }),
  'unreadable-ecc': (t, options) => planned(board(t, { boot: { ecc: 'linux-hamming-512' } }), options),
  'loader-not-found': (t, options) => planned(board(t, {}, { 'loaders.raw': tiLoaders(BLOCK, 0x402f0400) }), options),
  'wrong-layout': async (t, options) => plan({ script: (await evm(t, ['0x27FF800', '0x1FFF800'])).script, ...options }),
  'reserved-marks': (t, options) => planned(board(t, { actions: [action('store raw', 'loaders')] }), options),
  'not-an-os': (t, options) => planned(board(t, {}, { 'nk.bin': binOf(0x80100000, noise(9000)) }), options),
  'os-cut-short': (t, options) => planned(storing(t, 'nk.nb0', OS.subarray(0, 200_000)), options),
  'wrong-link-address': async (t, options) => {
    const shop = await evm(t);
    shop.write('nk.bin', binOf(0x80100000, OS));
    return plan({ script: shop.script, ...options });
  },
  'stale-toc': async (t, options) => {
    const noPages =
      '<action type="update_parameter" subtype="offset"><target id="toc"/><params param_type="number" param_value="1" param_offset="240" param_length="4"/></action>';
    const shop = await tenbyten(t, { size: 16 * MiB, edits: [['</actions>', `${noPages}$&`]] });
    return plan({ script: shop.script, ...options });
  },
  'unclear-address': (t, options) => planned(storing(t, 'a.hex', ':01001000559A\n:00000001FF\n', BLOCK), options),
  'damaged-boot': (t, options) => verified(t, (chip) => chip.flip(8, 1, 2), options),
  'unknown-boot-chain': async (t, options) =>
    verify({ image: await board(t).build(), boot: true, board: 'cm-x300', badBlockPolicy: 'skip', ...options }),
  'needs-own-loaders': async (t, options) =>
    plan({ script: (await evm(t)).script, ecc: 'wince-omap3-bch4', ...options }),
  'may-not-boot': (t, options) => {
    const shop = workshop(t, { 'board.json': '{"extends": "tenbyten6410", "loaders": "unknown"}' });
    return init({ board: shop.path('board.json'), output: shop.path('mine'), ...options });
  },
  'loaders-write': async (t, options) => plan({ script: (await evm(t)).script, spareLayout: 'ti-legacy', ...options }),
  'unknown-rom-code': async (t, options) => {
    const shop = await tenbyten(t, { size: 16 * MiB });
    const dump = await shop.harmed((chip) => noise(52).copy(chip.spare(0), 8));
    return upload({ image: dump, target: 'p1', output: shop.path('os.nb0'), ...options });
  },
  'emulator-guess': async (t, options) => {
    // Turns the NAND controller on, asks for the ID, and stops.
    const code = words(
      0xe3a00207,
      0xe3800602,
      0xe3a01001,
      0xe5801004,
      0xe3a01090,
      0xe5801008,
      0xe580100c,
      0xe5d03010,
      0xeafffffe,
    );
    const image = await project(t, { 'script.xml': wholeDevice('a'), a: code }, PLAIN).build();
    return { ...(await boot({ image, soc: 's3c6410', ...options })), ok: true };
  },
  'unfinished-run': async (t, options) => ({
    ...(await booted(t, (shop) => ({ save: shop.path('saved.flash'), maxInstructions: 10, ...options }))),
    ok: true,
  }),
};
