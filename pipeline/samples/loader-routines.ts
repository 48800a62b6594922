/** The pieces of assembly that every stand-in loader has. */
import type { Chip } from '../../media/hardware/chip.js';

export const BANNER =
  "flashkiln's stand-in loader. It runs only in the emulator: replace it with your board's loaders.";

export const text = (label: string, words: string): string => `${label}: .asciz "${words}\\r\\n"\n.balign 4, 0`;

/** `print` sends the text at r0 to `port`, which counts from the word at `uart`. `fail` then stops. */
export const printing = (port: string): string => `
print:  ldr r1, uart
put:    ldrb r2, [r0], #1
        cmp r2, #0
        bxeq lr
        strb r2, ${port}
        b put

fail:   bl print
halt:   b halt
`;

/** Has the chip read page r9 of block r10. */
export const readCommand = (chip: Chip, { command, address }: Record<'command' | 'address', string>): string => `
        ldr r1, pages
        mul r2, r10, r1
        add r2, r2, r9
        mov r0, #0
        strb r0, ${command}
        strb r0, ${address}
        ${chip.pageSize > 512 ? `strb r0, ${address}` : ''}
        strb r2, ${address}
        mov r2, r2, lsr #8
        strb r2, ${address}
        mov r2, r2, lsr #8
        strb r2, ${address}
        mov r0, #0x30
        ${chip.pageSize > 512 ? `strb r0, ${command}` : ''}`;

/**
 * Goes to the first page of the first partition that `test` finds equal, in the table at r7, or else to `noos`. The test
 * has the entry's type in r0, and its flags in r1.
 */
export const seekingPartition = (test: string): string => `
        add r4, r7, #0x1c0          @ two bytes into the first entry
        add r5, r4, #64
entry:  cmp r4, r5
        adreq r0, noos
        beq fail
        ldrb r0, [r4, #2]
        ldrb r1, [r4, #-2]
        add r4, r4, #16
${test}
        bne entry
        ldrh r0, [r4, #-8]
        ldrh r4, [r4, #-10]
        orr r4, r4, r0, lsl #16
seek:   ldr r0, pages
        cmp r4, r0
        blo found
        sub r4, r4, r0
        bl next
        b seek
found:  mov r9, r4`;
