import assert from 'node:assert/strict';
import { test } from 'node:test';
import { safeMemberPath } from '../../../dist/codecs/archive/member-path.js';
import { refusal } from '../../support/archives.js';

test('separators become single slashes, and a leading one is dropped', () => {
  assert.equal(safeMemberPath('\\Windows\\\\a/./b.txt'), 'Windows/a/b.txt');
  assert.equal(safeMemberPath('..a/b../ .c'), '..a/b../ .c');
});

test('a path that could leave its folder, or names nothing, is refused', () => {
  for (const name of ['..', 'a\\..\\..\\b', '/../a', '.. \\a', 'C:\\a', 'c:a', '\\\\?\\C:\\a']) {
    assert.throws(() => safeMemberPath(name), refusal(/could leave its folder/), name);
  }
  assert.throws(() => safeMemberPath('a\0b'), refusal(/"a<00>b" has a NUL/));
  assert.throws(() => safeMemberPath('./'), refusal(/names no file/));
  assert.throws(() => safeMemberPath('a/'.repeat(600)), refusal(/limit of 1024/));
});
