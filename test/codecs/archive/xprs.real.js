import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { xprsChunks, xprsSize } from '../../../dist/codecs/archive/xprs.js';
import { bufferSource } from '../../../dist/codecs/bytes.js';
import { corpus, realFile } from '../../support/environment.js';

const files = JSON.parse(readFileSync(corpus('real-others.json'), 'utf8'));

for (const file of files.filter(({ kind }) => kind.startsWith('XPRS'))) {
  test(`${file.path} gives the known bytes`, () => {
    const bytes = readFileSync(realFile(file));
    const hash = createHash('sha256');
    for (const chunk of xprsChunks(bufferSource(bytes))) hash.update(chunk);
    assert.deepEqual([xprsSize(bytes), hash.digest('hex')], [file.answer.plain_size, file.answer.plain_sha256]);
  });
}
