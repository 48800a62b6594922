// What the tests of the archive codecs share.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { openArchive } from '../../dist/codecs/archive/archive.js';
import { zipChunks } from '../../dist/codecs/archive/zip/writer.js';
import { FlashkilnError } from '../../dist/errors.js';
import { runJob } from '../../dist/pipeline/commands/run-job.js';
import { writeCabinet } from '../../dist/pipeline/output/cabinet.js';
import { plainDestination } from '../../dist/pipeline/output/output.js';
import { scratch } from './environment.js';
import { noise, randomIntegers } from './random.js';

export function saved(t, bytes, name = 'test.cab') {
  const path = join(scratch(t), name);
  writeFileSync(path, bytes);
  return path;
}

export async function withArchive(path, work, options) {
  const archive = await openArchive({ path, name: path }, options);
  try {
    return await work(archive);
  } finally {
    archive.close();
  }
}

/** The members' contents by path. */
export async function contentsOf(archive, indices = [...archive.entries.keys()]) {
  const contents = {};
  const chunks = [];
  for await (const { member, bytes, isLast } of archive.read(indices)) {
    chunks.push(Buffer.from(bytes));
    if (isLast) contents[archive.entries[member].path] = Buffer.concat(chunks.splice(0));
  }
  return contents;
}

export function unpacked(path, options) {
  return withArchive(path, contentsOf, options);
}

/** The members' sizes and hashes by name, as the corpus lists them. */
export async function digestsOf(path, options) {
  const digest = (bytes) => ({ size: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') });
  const members = Object.entries(await unpacked(path, options));
  return Object.fromEntries(members.map(([name, bytes]) => [name.replaceAll('/', '\\'), digest(bytes)]));
}

/** A member for `written`. Without content it is a folder. */
export function newMember(path, content, more = {}) {
  const bytes = Buffer.from(content ?? '');
  const entry = { path, isFolder: content === undefined, size: bytes.length, attributes: 0x20 };
  return { ...entry, modified: Date.UTC(2011, 6, 1, 23, 30, 4), content: () => [bytes], ...more };
}

export async function written(t, kind, members, workers) {
  const folder = scratch(t);
  const path = join(folder, `out.${kind}`);
  if (kind === 'zip') await writeFile(path, zipChunks(members));
  else
    await runJob(
      { workers },
      folder,
      async (job) => (await writeCabinet(job, members, plainDestination(job, path)), {}),
    );
  return path;
}

/** A check for `assert.throws` and `assert.rejects`. */
export function refusal(pattern) {
  return (error) => {
    assert.ok(error instanceof FlashkilnError, error.stack);
    assert.equal(error.kind, 'input');
    assert.match(error.message, pattern);
    return true;
  };
}

/** Data with something for each part of a compressor: skewed bytes, runs, near and far repeats, and x86 calls. */
export function mixedData(length, seed = 'mixed') {
  const random = randomIntegers(seed);
  const bytes = Buffer.from(noise(length, seed).map((byte) => (byte * byte * byte) >> 16));
  for (let at = 8; at < length - 300; at += random(12)) {
    const kind = random(10);
    if (kind === 0) {
      bytes[at] = 0xe8;
      at = bytes.writeInt32LE(random(4 * length) - 2 * length, at + 1);
      continue;
    }
    const distance = kind < 4 ? kind * kind : 1 + random(Math.min(at, 2 ** random(23)));
    for (let left = 2 + random(random(8) ? 12 : 290); left > 0; left--, at++) bytes[at] = bytes[at - distance];
  }
  return bytes;
}
