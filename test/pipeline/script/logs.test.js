import assert from 'node:assert/strict';
import { test } from 'node:test';
import { board } from '../../support/boards.js';
import { action } from '../../support/scripts.js';
import { refuses } from '../../support/workshop.js';

const logger = (kind, file, more = '') => `<${kind}_logger><file_name>${file}</file_name>${more}</${kind}_logger>`;
const logged = (t, ...loggers) =>
  board(t, {
    storage: `<source_storage><logger_information>${loggers.join('')}</logger_information></source_storage>`,
  });
const levels = (text) => [...new Set(text.match(/^\w+(?=:)/gm))].sort();

test('verbosity decides what the two logs hold', async (t) => {
  for (const [verbosity, expected] of [
    ['debug', ['debug', 'info']],
    ['info', ['info']],
    ['error', []],
  ]) {
    const shop = logged(
      t,
      ...['updater', 'system'].map((kind) => logger(kind, `logs\\${kind}.txt`, `<verbosity>${verbosity}</verbosity>`)),
    );
    await shop.build('out/a.flash', { badBlocks: [9] });
    const [updater, system] = ['updater', 'system'].map((kind) => shop.read(`out/logs/${kind}.txt`, 'utf8'));
    assert.deepEqual([levels(updater), levels(system)], [expected, expected]);
    assert.deepEqual(
      [updater.includes('store raw nand1/os/nk: nk.bin'), system.includes('bad blocks: 9')],
      [expected.length > 0, expected.length > 0],
    );
  }
  const silent = logged(t, logger('updater', 'u.txt', '<verbosity>none</verbosity>'));
  await silent.build('out/a.flash');
  assert.deepEqual(silent.list('out'), ['a.flash']);
});

test('append_log keeps earlier runs, and a failure is logged', async (t) => {
  const shop = logged(t, logger('updater', 'u.txt', '<append_log>true</append_log>'), logger('system', 's.txt'));
  await shop.build();
  shop.write('nk.bin', 'not a bin');
  await refuses(shop.build(), /not a \.bin image/);
  assert.match(shop.read('u.txt', 'utf8'), /info: done\n[^]*error: .*not a \.bin image/);
  assert.deepEqual(levels(shop.read('s.txt', 'utf8')), ['error']);
});

test('logs and uploads never overwrite an input, or leave their folder', async (t) => {
  for (const [shop, pattern] of [
    [logged(t, logger('updater', 'nk.bin')), /nk\.bin: it is an input/],
    [logged(t, logger('system', 'script.xml')), /script\.xml: it is an input/],
    [logged(t, logger('system', '..\\log')), /not a path inside/],
    [board(t, { actions: [action('upload raw', 'nk')] }), /nk\.bin: it is an input/],
    [board(t, { actions: [action('upload filesystem', 'storage')] }), /apps.*: it is an input/],
    [board(t, { actions: [action('upload raw', 'nk', undefined, 'out.flash')] }), /two outputs/],
  ]) {
    const before = shop.tree('.');
    await refuses(shop.build(), pattern);
    assert.deepEqual(shop.tree('.'), before);
  }
});
