import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeText } from '../../dist/codecs/text.js';

const bytesOf = (text) => Buffer.from(text, 'latin1');

test('a code page is never guessed, in a comment or outside', () => {
  for (const [stored, encoding, text] of [
    ['Gr\xfc\xdfe, 5 \x80', 'windows-1252', 'Grüße, 5 €'],
    ['Dvo\xf8\xe1k', 'windows-1250', 'Dvořák'],
    ['# \xc8\xe2\xe0\xed', 'windows-1251', '# Иван'],
    ['\x8d\x48\x8f\xea', 'cp932', '工場'],
  ]) {
    const bytes = bytesOf(`unit\r\n${stored}`);
    assert.throws(() => decodeText(bytes), /^FlashkilnError: line 2 is not UTF-8.*--encoding/);
    assert.equal(decodeText(bytes, encoding), `unit\n${text}`);
  }
});

test('bytes that a stated encoding lacks are refused with their line', () => {
  assert.throws(() => decodeText(bytesOf('a\rb\r\x81'), 'windows-1252'), /line 3 is not WINDOWS-1252.*--encoding/);
  assert.throws(
    () => decodeText(bytesOf('\xef\xbb\xbfa\n\xe9'), 'windows-1252'),
    /line 2 is not UTF-8, as its byte-order/,
  );
  assert.equal(decodeText(Buffer.from('a\ufffd')), 'a\ufffd');
});

test('a mark goes first, then what is given or declared', () => {
  const wide = Buffer.from('\ufeffé', 'utf16le');
  for (const bytes of [
    Buffer.from('\ufeffé'),
    wide,
    Buffer.from(wide).swap16(),
    Buffer.from('fffe0000e9000000', 'hex'),
  ])
    assert.equal(decodeText(bytes, 'cp866'), 'é');
  assert.equal(decodeText(Buffer.from('é'), 'windows-1252'), 'Ã©');
  const last = (declared, stored, given) =>
    decodeText(bytesOf(`<?xml encoding="${declared}"?>${stored}`), given).at(-1);
  assert.equal(last('windows-1251', '\xc6'), 'Ж');
  assert.equal(last('iso-8859-1', '\xc6', 'windows-1251'), 'Ж');
  assert.equal(last('utf-8', '\xc6', 'windows-1251'), 'Ж');
  assert.equal(last('utf-8', '\xd0\x96', 'cp866'), 'Ж');
  assert.equal(last('utf-16', '\xd0\x96'), 'Ж');
});

test('UTF-16 with no mark needs --encoding', () => {
  const bytes = Buffer.from('unit', 'utf16le');
  assert.throws(() => decodeText(bytes), /line 1 has a NUL.*--encoding utf-16le/);
  assert.equal(decodeText(bytes, 'utf-16le'), 'unit');
});
