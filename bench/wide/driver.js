// node driver.js CHECKOUT NAME OPTIONS [INPUT]: calls the library, or with an input runs a file through a transform.
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { pathToFileURL } from 'node:url';

const [checkout, name, options, input] = process.argv.slice(2);
const entry = await import(pathToFileURL(join(checkout, 'dist', 'bundle', input ? 'streams.js' : 'library.js')));
const work = entry[name](JSON.parse(options));
const nowhere = new Writable({ objectMode: true, write: (_chunk, _encoding, done) => done() });
await (input ? pipeline(createReadStream(input), work, nowhere) : work).catch((error) => {
  console.error(error.message);
  process.exitCode = error.kind === 'input' ? 2 : 1;
});
