// Extracting cabinets, beside cabextract. The payload is the Node.js program: real machine code, tables and text.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { formatSize, MiB } from '../dist/quantities.js';
import { buildCabinet, cut } from '../test/support/cabinet.js';
import { corpus, findTool, tool } from '../test/support/environment.js';
import { lzxFolder } from '../test/support/lzx-encoder.js';
import { CLI } from '../test/support/workshop.js';
import { execute, MEMORY_LIMIT } from './measure.js';

const PEER = 'cabextract';
const RUNS = 5;
/** The payload goes in several times, so that starting a process is a small part of a run. */
const COPIES = 12;
const DRIVER = fileURLToPath(new URL('cab-driver.js', import.meta.url));

/** Every third piece of the program, because compressing all of it with the tests' LZX encoder takes a minute. */
function samplePayload() {
  return Buffer.concat(cut(readFileSync(process.execPath), 4 * MiB).filter((_, index) => index % 3 === 0));
}

function extract(cabinet, folder, flags = []) {
  execute(folder, 'node', [CLI, 'extract', cabinet, '-o', folder, ...flags]);
}

function extractWithPeer(cabinet, folder) {
  tool(PEER, ['-q', '-d', folder, cabinet]);
}

function makeMszip(cabinet, payload, names, cwd) {
  for (const name of names) writeFileSync(join(cwd, name), payload);
  tool('gcab', ['-cz', cabinet, ...names], { cwd });
  for (const name of names) rmSync(join(cwd, name));
}

/** With the window and the call translation that Microsoft's tools use. Each copy is a folder of its own. */
function makeLzx(cabinet, payload, names) {
  const plan = [
    ['verbatim', 100_000],
    ['aligned', 100_000],
  ];
  const folder = lzxFolder(payload, { windowBits: 21, plan, imageSize: 12_000_000 });
  const files = names.map((name, index) => ({ name, size: payload.length, folder: index }));
  writeFileSync(cabinet, buildCabinet({ folders: names.map(() => folder), files }));
}

function compare({ method, target, tools, make }, scratch) {
  const payload = samplePayload();
  const work = `Extract ${method}, ${formatSize(payload.length * COPIES)}`;
  const missing = tools.find((name) => !findTool(name));
  if (missing) return { work, peer: PEER, skipped: `${missing} is not installed` };

  const cabinet = join(scratch, `${method}.cab`);
  const names = Array.from({ length: COPIES }, (_, index) => `copy${index}.bin`);
  make(cabinet, payload, names, scratch);
  const seconds = (extractor) => {
    const folder = join(scratch, 'out');
    mkdirSync(folder);
    const start = performance.now();
    extractor(cabinet, folder);
    const elapsed = (performance.now() - start) / 1000;
    if (!names.every((name) => readFileSync(join(folder, name)).equals(payload))) {
      throw new Error(`${work}: an extractor gave wrong bytes`);
    }
    rmSync(folder, { recursive: true });
    return elapsed;
  };
  const [all, one, theirs] = [[], [], []];
  for (let round = 0; round < RUNS; round++) {
    all.push(seconds(extract));
    if (method === 'LZX') one.push(seconds((...paths) => extract(...paths, ['--workers', '1'])));
    theirs.push(seconds(extractWithPeer));
  }
  // A cabinet of one folder can use only one thread.
  const row = { work, peer: PEER, target, ours: all, theirs };
  return method === 'LZX' ? [row, { ...row, work: `${work}, one thread`, ours: one }] : [row];
}

function largeMembers(scratch) {
  const work = 'Decode three 2 GB members (MSZIP and LZX)';
  const outer = corpus('cab', 'cabextract', 'large-files-cab.cab');
  if (!existsSync(outer)) return { work, peer: PEER, skipped: 'FLASHKILN_CORPUS is not set' };
  const folder = join(scratch, 'nested');
  mkdirSync(folder);
  extract(outer, folder);
  const peakBytes = Number(execFileSync(process.execPath, [DRIVER, join(folder, 'large-files.cab')]));
  return { work, peakBytes, limitBytes: MEMORY_LIMIT };
}

export function run(scratch) {
  // Memory comes first: on Linux, a child's peak starts from its parent's size.
  const memory = largeMembers(scratch);
  return [
    compare({ method: 'MSZIP', target: 1, tools: [PEER, 'gcab'], make: makeMszip }, scratch),
    compare({ method: 'LZX', target: 1, tools: [PEER], make: makeLzx }, scratch),
    memory,
  ].flat();
}
