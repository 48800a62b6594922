import assert from 'node:assert/strict';
import { test } from 'node:test';
import { formatRegFile } from '../../../dist/codecs/registry/reg-file.js';
import { refusal } from '../../support/archives.js';

const value = (name, type, data, more) => ({ key: 'HKEY_USERS\\Ключ', name, type, value: data, ...more });

test('each type is written as Registry Editor writes it, with text escaped', () => {
  const bytes = formatRegFile([
    value('', 'string', '"\\a b" %1'),
    value('a"\\', 'dword', 0xfffffffe, { keepExisting: true }),
    value('lines', 'string', 'a\r\n['),
    value('list', 'multi-string', ['a', 'Ж']),
    value('bytes', 'binary', 'ab'.repeat(26), { key: 'HKEY_USERS\\B' }),
  ]);
  assert.deepEqual(bytes.toString('utf16le').split('\r\n'), [
    '\uFEFFWindows Registry Editor Version 5.00',
    '',
    '[HKEY_USERS\\Ключ]',
    String.raw`@="\"\\a b\" %1"`,
    '; The installer sets the next value only if it does not exist yet.',
    String.raw`"a\"\\"=dword:fffffffe`,
    '"lines"=hex(1):61,00,0d,00,0a,00,5b,00,00,00',
    '"list"=hex(7):61,00,00,00,16,04,00,00,00,00',
    '',
    '[HKEY_USERS\\B]',
    `"bytes"=hex:${'ab,'.repeat(24)}\\`,
    '  ab,ab',
    '',
    '',
  ]);
});

test('a line break in a key or a name is refused', () => {
  assert.throws(() => formatRegFile([value('a\n[b]', 'dword', 1)]), refusal(/line break/));
  assert.throws(() => formatRegFile([value('a', 'dword', 1, { key: 'HKEY_USERS\\a\r' })]), refusal(/line break/));
});
