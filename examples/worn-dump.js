// Makes a dump to practise on: a worn chip with two bad blocks, many flips, and one page that is beyond its ECC.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build, init } from 'flashkiln';

const [PAGE, PAGES_PER_BLOCK] = [2048 + 64, 64];
const output = process.argv[2] ?? 'chip.bin';
const folder = mkdtempSync(join(tmpdir(), 'worn-dump-'));
try {
  await init({ board: 'omap3-evm', output: folder });
  writeFileSync(join(folder, 'files', 'settings.ini'), '[meter]\r\noffset=17\r\n');
  writeFileSync(join(folder, 'files', 'readings.csv'), 'reading,21.5\r\n'.repeat(20_000));
  await build({ script: join(folder, 'script.xml'), output, format: 'raw', badBlocks: [20, 700] });
} finally {
  rmSync(folder, { recursive: true });
}

const chip = readFileSync(output);
const readings = Math.floor(chip.indexOf('reading,21.5') / PAGE);
for (const block of [1, 4, 15, 16, 17]) chip[(block * PAGES_PER_BLOCK + 3) * PAGE + 100] ^= 0x10;
// Hamming corrects one flip in 512 bytes, and these are two.
chip[(readings + 70) * PAGE + 100] ^= 0x11;
writeFileSync(output, chip);
console.log(`wrote ${output}`);
