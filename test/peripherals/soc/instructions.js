// Random ARM instructions, from the encodings in the architecture manual. It leaves out what the manual calls unpredictable.
export const DATA = { start: 0x20000, size: 0x1000 };
const MODES = [0x11, 0x12, 0x13, 0x17, 0x1b, 0x1f];
const [BASE, INDEX] = [7, 6];
const ALWAYS = 0xe0000000;

/** In a pattern, c is a condition, x any bit, and each of d, n, m and s four bits of a register of its own. */
const ON_REGISTERS = `
  cccc 0000 xxxx nnnn dddd xxxx xxx0 mmmm   cccc 0000 xxxx nnnn dddd ssss 0xx1 mmmm   cccc 0010 xxxx nnnn dddd xxxx xxxx xxxx
  cccc 0000 xxxx nnnn dddd 0000 0xx0 mmmm   cccc 0001 1x0x nnnn dddd xxxx xxx0 mmmm   cccc 0011 1x0x nnnn dddd xxxx xxxx xxxx
  cccc 0001 1x1x 0000 dddd xxxx xxx0 mmmm   cccc 0001 1x1x 0000 dddd ssss 0xx1 mmmm   cccc 0011 1x1x 0000 dddd xxxx xxxx xxxx
  cccc 0001 0xx1 nnnn 0000 xxxx xxx0 mmmm   cccc 0001 0xx1 nnnn 0000 ssss 0xx1 mmmm   cccc 0011 0xx1 nnnn 0000 xxxx xxxx xxxx
  cccc 0001 1x1x 0000 dddd 0000 0xx0 mmmm   cccc 0010 xxxx 1111 dddd 0000 xxxx xxxx   cccc 0011 0x00 xxxx dddd xxxx xxxx xxxx
  cccc 0000 000x dddd 0000 ssss 1001 mmmm   cccc 0000 001x dddd nnnn ssss 1001 mmmm   cccc 0000 01x0 dddd nnnn ssss 1001 mmmm
  cccc 0000 1xxx dddd nnnn ssss 1001 mmmm   cccc 0001 0x00 dddd nnnn ssss 1xx0 mmmm   cccc 0001 0010 dddd nnnn ssss 1x00 mmmm
  cccc 0001 0010 dddd 0000 ssss 1x10 mmmm   cccc 0001 0110 dddd 0000 ssss 1xx0 mmmm   cccc 0001 0xx0 nnnn dddd 0000 0101 mmmm
  cccc 0001 0110 1111 dddd 1111 0001 mmmm   cccc 0110 0x01 nnnn dddd 1111 0xx1 mmmm   cccc 0110 0x1x nnnn dddd 1111 0xx1 mmmm
  cccc 0110 0x01 nnnn dddd 1111 1001 mmmm   cccc 0110 0x1x nnnn dddd 1111 1001 mmmm   cccc 0110 0x01 nnnn dddd 1111 1111 mmmm
  cccc 0110 0x1x nnnn dddd 1111 1111 mmmm   cccc 0110 1000 nnnn dddd xxxx xx01 mmmm   cccc 0110 1x1x xxxx dddd xxxx xx01 mmmm
  cccc 0110 1x10 xxxx dddd 1111 0011 mmmm   cccc 0110 1000 nnnn dddd 1111 1011 mmmm   cccc 0110 1x11 1111 dddd 1111 x011 mmmm
  cccc 0110 1x00 nnnn dddd xx00 0111 mmmm   cccc 0110 1x1x nnnn dddd xx00 0111 mmmm   cccc 0110 1x00 1111 dddd xx00 0111 mmmm
  cccc 0110 1x1x 1111 dddd xx00 0111 mmmm   cccc 0111 0x00 dddd nnnn ssss 0xx1 mmmm   cccc 0111 0000 dddd 1111 ssss 0xx1 mmmm
  cccc 0111 0101 dddd nnnn ssss 00x1 mmmm   cccc 0111 0101 dddd 1111 ssss 00x1 mmmm   cccc 0111 0101 dddd nnnn ssss 11x1 mmmm
  cccc 0111 00x1 dddd 1111 ssss 0001 mmmm   cccc 0111 1000 dddd nnnn ssss 0001 mmmm   cccc 0111 1000 dddd 1111 ssss 0001 mmmm
  cccc 0111 1x10 xxxx dddd 0xxx x101 mmmm   cccc 0111 1x1x xxxx dddd 0000 0101 mmmm   cccc 0111 1101 xxxx dddd 0xxx x001 mmmm
  cccc 0111 1101 1111 dddd xxxx x001 1111   cccc 0001 0000 1111 dddd 0000 0000 0000   cccc 0001 0010 1x00 1111 0000 0000 mmmm
  cccc 0011 0010 1000 1111 xxxx xxxx xxxx   cccc 0011 0010 0000 1111 0000 0000 0000   1111 0101 0111 1111 1111 0000 010x 1111
  1111 0101 x101 nnnn 1111 xxxx xxxx xxxx   1111 0001 0000 1x00 0000 0001 xx00 0000`;

/** The base is r7, and the index r6. */
const ON_MEMORY = `
  cccc 010x xxxx 0111 dddd 00xx xxxx xxxx   cccc 011x xxxx 0111 dddd 000x x0x0 0110   cccc 000x x1xx 0111 dddd xxxx 1011 xxxx
  cccc 000x x0xx 0111 dddd 0000 1011 0110   cccc 000x x1x1 0111 dddd xxxx 11x1 xxxx   cccc 000x x0x1 0111 dddd 0000 11x1 0110
  cccc 0001 x1x0 0111 00x0 xxxx 11x1 x000   cccc 0000 x100 0111 10x0 xxxx 11x1 x000   cccc 100x x0xx 0111 0xxx xxxx 0xxx xxx1
  cccc 100x x00x 0111 0xxx xxxx 1xxx xxxx   cccc 0001 0x00 0111 dddd 0000 1001 mmmm   cccc 0101 x001 1111 dddd 0000 0000 0x00`;

const patterns = (table) => table.replace(/\s/g, '').match(/.{32}/g);

function fill(pattern, random, avoided = []) {
  const free = Array.from({ length: 15 }, (_, number) => number).filter((number) => !avoided.includes(number));
  const nibble = (value) => value.toString(2).padStart(4, '0');
  const bits = pattern
    .replace('cccc', () => nibble(random(3) ? 14 : random(14)))
    .replace(/dddd|nnnn|mmmm|ssss/g, () => nibble(free.splice(random(free.length), 1)[0]))
    .replace(/x/g, () => random(2));
  return Number(`0b${bits}`);
}

const move = (register, value) =>
  [0x03000000, 0x03400000].map((opcode, top) => {
    const half = (value >>> (16 * top)) & 0xffff;
    return (ALWAYS | opcode | ((half >> 12) << 16) | (register << 12) | (half & 0xfff)) >>> 0;
  });

export function randomValue(random) {
  const edges = [0, 1, 31, 32, 33, 0x7f, 0x80, 0x7fff, 0x8000, 0x80008000, 0x7fffffff, 0x80000000, 0xffffffff];
  return random(3) ? random(2 ** 32) : edges[random(edges.length)];
}

/** Each gives a few words that belong together. */
function makers(random) {
  const pick = (list) => list[random(list.length)];
  const base = () => move(BASE, DATA.start + 0x600 + 8 * random(128));
  const plain = () => [fill(pick(patterns(ON_REGISTERS)), random)];
  const own = (pattern) => fill(pattern.replaceAll(' ', ''), random, [BASE, INDEX]);
  const exceptionMode = () => 0xf1020000 + pick(MODES.slice(0, -1));
  const status = () => move(INDEX, (random(32) * 2 ** 27 + (random(16) << 16) + 0x1c0 + pick(MODES)) >>> 0);
  const setSaved = () => [exceptionMode(), ...status(), 0xe16ff006];
  const memory = () => [...base(), ...move(INDEX, random(64)), own(pick(patterns(ON_MEMORY)))];
  return [
    ...Array(12).fill(plain),
    ...Array(4).fill(memory),
    () => move(random(15), randomValue(random)),
    () => [0xf1020000 + pick(MODES)],
    // Over one instruction: B or BL, then BX or BLX, then a sum and a load into the PC.
    () => [own('cccc 101x 0000 0000 0000 0000 0000 0000'), ...plain()],
    () => [0xe28f6004, own('cccc 0001 0010 1111 1111 1111 00x1 0110'), ...plain()],
    () => [own('cccc 0010 1000 1111 1111 0000 0000 0000'), ...plain()],
    () => [...base(), 0xe28f6008, 0xe5876000, pick([0xe597f000, 0xe8978000]), ...plain()],
    // Exclusive pairs, with and without CLREX between them.
    () => {
      const size = random(4) << 21;
      return [...base(), 0xe1972f9f + size, ...(random(3) ? [] : [0xf57ff01f]), 0xe1870f94 + size, 0xf57ff01f];
    },
    // The saved status, user mode's registers, and the returns from an exception: MOVS, LDM and RFE.
    () => [...setSaved(), own('cccc 0001 0100 1111 dddd 0000 0000 0000')],
    () => [exceptionMode(), ...base(), own('cccc 100x x10x 0111 0xxx xxxx 0xxx xxx1')],
    () => [...setSaved(), 0xe28fe004, 0xe1b0f00e, ...plain()],
    () => [...setSaved(), ...base(), 0xe28f6008, 0xe5876004, 0xe8f7a000, ...plain()],
    () => [
      ...setSaved(),
      0xf1020013,
      ...status(),
      0xe16ff006,
      ...base(),
      0xe1a0d007,
      0xe28fe008,
      0xf96d0513,
      0xf8bd0a00,
      ...plain(),
    ],
  ];
}

export function randomProgram(random, groups) {
  const all = makers(random);
  return Array.from({ length: groups }, () => all[random(all.length)]()).flat();
}
