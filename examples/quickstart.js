// Builds, verifies and boots an example board from stand-in sources, in out/example or the folder given.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { boot, build, init, verify } from 'flashkiln';

const folder = process.argv[2] ?? join('out', 'example');
const script = join(folder, 'script.xml');
const image = join(folder, 'board.flash');

if (!existsSync(script)) await init({ board: 'cm-t3530', size: 64 * 2 ** 20, output: folder });
await build({ script, output: image, badBlocks: [2, 17] });
const { ok, programmedBlocks, device, findings } = await verify({ image, script });

console.log(
  [
    `${image}: ${programmedBlocks} blocks programmed with ${device.ecc}, around bad blocks ${device.badBlocks.join(' and ')}`,
    ...findings.map(({ message }) => message),
    ok ? `verified against ${script}` : 'verification FAILED',
  ].join('\n'),
);
const booted = await boot({ image, onConsole: (text) => process.stdout.write(text) });
console.log(`${booted.ok ? 'boots' : 'does not boot'}: ${booted.cause}`);
process.exitCode = ok && booted.ok ? 0 : 1;
