// Compiles the AssemblyScript kernels into JavaScript modules, so that bundlers carry them along like any import.
import { mkdirSync, writeFileSync } from 'node:fs';
import asc from 'assemblyscript/asc';

// The kernels allocate nothing, so they need no runtime. Their memory is imported, and arrives zeroed.
const FLAGS = `--runtime stub --use abort= --enable simd --optimizeLevel 3 --shrinkLevel 0 --noAssert
  --importMemory --noExportMemory --zeroFilledMemory --outFile kernels.wasm`;

for (const folder of ['media/ecc', 'codecs/archive/cab']) {
  let wasm;
  const { error } = await asc.main([`${folder}/kernels/index.ts`, ...FLAGS.split(/\s+/)], {
    stderr: process.stderr,
    writeFile(_name, contents) {
      wasm = contents;
    },
  });
  if (error) throw error;

  mkdirSync(`dist/${folder}`, { recursive: true });
  writeFileSync(
    `dist/${folder}/kernel-bytes.js`,
    `export const KERNELS_BASE64 = '${Buffer.from(wasm).toString('base64')}';\n`,
  );
}
