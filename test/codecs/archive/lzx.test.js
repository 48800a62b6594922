import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LzxDecoder } from '../../../dist/codecs/archive/cab/lzx.js';
import { mixedData, refusal } from '../../support/archives.js';
import { fuzz, FUZZ_CAP } from '../../support/fuzz.js';
import { lzxFolder } from '../../support/lzx-encoder.js';

/** A frame from its bits, which are written as text. */
function frame(bits) {
  const words = bits.replaceAll(' ', '').match(/.{1,16}/g);
  return Buffer.from(Uint16Array.from(words, (word) => parseInt(word.padEnd(16, '0'), 2)).buffer);
}

const binary = (value, width) => value.toString(2).padStart(width, '0');
const verbatim = (size) => `0 001 ${binary(size, 24)}`;
/** A pretree in which these symbols have codes of one bit. */
const pretree = (...symbols) => Array.from({ length: 20 }, (_, at) => binary(+symbols.includes(at), 4)).join('');
/** Code lengths of 1 for these symbols, and of 0 for the others. */
const lengths = (count, ...symbols) =>
  pretree(0, 16) + Array.from({ length: count }, (_, at) => +symbols.includes(at)).join('');
/** For a 15-bit window: 0 is the literal "A", and 1 repeats two bytes from the last distance. */
const TREES = lengths(256, 65) + lengths(240, 0) + lengths(249);

test('each kind of damage has its words', () => {
  assert.equal(new LzxDecoder(15).decode(frame(`${verbatim(3)} ${TREES} 0 1`), 3).toString(), 'AAA');
  for (const [bits, size, pattern] of [
    [verbatim(3), 3, /it ends early/],
    [`${verbatim(99)} ${TREES} 0`, 99, /it ends early/],
    [`0 101 ${binary(3, 24)}`, 3, /a block of the unknown type 5/],
    [verbatim(3) + pretree(1, 2, 3), 3, /a tree has too many codes/],
    [`${verbatim(3)} ${lengths(256, 65)} ${lengths(240)} ${lengths(249)} 1`, 3, /a code that its tree lacks/],
    [`${verbatim(3)} ${pretree(17, 19)} 1 0 0`, 3, /a run of code lengths holds another run/],
    [`${verbatim(3)} ${TREES} 1`, 3, /a match starts before the data does/],
    [`${verbatim(2)} ${TREES} 0 1`, 2, /a match runs past the end of its block/],
    [verbatim(3), 32_769, /should give 32769 bytes, but one holds at most 32768/],
  ]) {
    assert.throws(() => new LzxDecoder(15).decode(frame(bits), size), refusal(pattern));
  }
});

test('a decoder that has failed gives nothing more', () => {
  const decoder = new LzxDecoder(15);
  assert.throws(() => decoder.decode(frame(`${verbatim(900)} ${TREES} 1`), 500), refusal(/before the data/));
  assert.throws(() => decoder.decode(frame('1'), 2), refusal(/before the data/));
});

test('decoders can take turns, and a frame outlasts the turns of the others', () => {
  const plan = [
    ['aligned', 40_000],
    ['uncompressed', 30_001],
    ['verbatim', 50_000],
  ];
  const streams = [21, 15, 17].map((windowBits, index) => {
    const data = mixedData(140_000, `stream ${index}`);
    const { blocks } = lzxFolder(data, { windowBits, plan, imageSize: index * 90_000 });
    return { data, blocks, decoder: new LzxDecoder(windowBits) };
  });
  for (const [turn, { size }] of streams[0].blocks.entries()) {
    const frames = streams.map(({ decoder, blocks }) => decoder.decode(blocks[turn].packed, size));
    assert.throws(() => new LzxDecoder(16).decode(Buffer.alloc(9, 0xff), 9), refusal(/damaged/));
    for (const [index, { data }] of streams.entries()) {
      assert.ok(frames[index].equals(data.subarray(turn * 32_768, turn * 32_768 + size)));
    }
  }
});

test('fuzz: what a damaged stream gives does not depend on the stream before it', FUZZ_CAP, async (t) => {
  const plan = [
    ['verbatim', 900],
    ['uncompressed', 33],
    ['aligned', 900],
  ];
  const [sample, ...others] = [2500, 6000, 9000].map(
    (size) => lzxFolder(mixedData(size, `size ${size}`), { windowBits: 16, plan, imageSize: 5000 }).blocks[0],
  );
  const parse = (bytes) => {
    const [first, second] = others.map(({ packed, size }) => {
      new LzxDecoder(16).decode(packed, size);
      try {
        return new LzxDecoder(16).decode(bytes, sample.size);
      } catch (error) {
        return error;
      }
    });
    assert.deepEqual(first, second);
    if (first instanceof Error) throw first;
  };
  assert.ok((await fuzz(t.name, sample.packed, parse, { rounds: 1000 })) > 0);
});
