// Images whose first loader is a few lines of assembly.
import { assemble } from '../../dist/pipeline/samples/assembler.js';
import { board } from './boards.js';
import { words } from './ce-files.js';

/** Gives the lines that put a constant into a register. */
export const set = (register, value) =>
  [0, 8, 16, 24]
    .map(
      (shift) => `${shift ? `orr ${register}, ${register}` : `mov ${register}`}, #${(value & (0xff << shift)) >>> 0}`,
    )
    .join('\n');

export const UART = `${set('r10', 0x49020000)}`;
export const GPMC = 'mov r11, #0x6e000000';
export const HALT = 'halt: b halt';
export const say = (text) =>
  [UART, ...[...Buffer.from(text, 'latin1')].map((byte) => `mov r0, #${byte}\nstrb r0, [r10]`)].join('\n');
export const command = (code) => `mov r0, #${code}\nstrb r0, [r11, #0x7c]`;
export const address = (...bytes) => bytes.map((byte) => `mov r0, #${byte}\nstrb r0, [r11, #0x80]`).join('\n');
const row = (page) => [page & 255, (page >> 8) & 255, page >> 16];
export const select = (page) => [GPMC, command(0), address(0, 0, ...row(page)), command(0x30)].join('\n');
export const erase = (block) => [GPMC, command(0x60), address(...row(block * 64)), command(0xd0)].join('\n');
export const program = (page, value) =>
  [GPMC, command(0x80), address(0, 0, ...row(page)), set('r0', value), 'str r0, [r11, #0x84]', command(0x10)].join(
    '\n',
  );

/** Copies pages to RAM through the prefetch FIFO, with no regard for ECC or bad blocks. */
export const copy = (firstPage, count, to) => `
       ${GPMC}
       ${set('r4', firstPage)}
       ${set('r5', firstPage + count)}
       ${set('r7', to)}
       mov r8, #0x08000000
page:  ${command(0)}
       ${address(0, 0)}
       strb r4, [r11, #0x80]
       mov r0, r4, lsr #8
       strb r0, [r11, #0x80]
       ${address(0)}
       ${command(0x30)}
       add r6, r7, #2048
word:  ldr r0, [r8]
       str r0, [r7], #4
       cmp r7, r6
       bne word
       add r4, r4, #1
       cmp r4, r5
       bne page`;
export const jump = (to) => `${set('r0', to)}\nbx r0`;

/** The usual small board, with this code in each of its first four blocks. Its OS has 147 pages, from page 449 on. */
export function withLoader(t, lines, { loadAddress = 0x40200000, size, files, script } = {}) {
  const code = assemble([lines].flat().join('\n'));
  const block = Buffer.concat([words(size ?? code.length, loadAddress), code], 0x20000);
  return board(t, script, { 'loaders.raw': Buffer.concat([block, block, block, block]), ...files });
}
export const LOAD_OS = copy(449, 147, 0x80100000);
