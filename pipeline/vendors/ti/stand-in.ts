/**
 * A tiny loader for the emulated OMAP3, in two stages as TI's is. It sets up no clock, DRAM or port, so a board cannot
 * run it. It takes the first partition table that it finds, and loads the OS to the address that it is linked for.
 */
import { EBOOT_SIZE, ROM_BLOCKS } from '../../../codecs/boot/ti-loader.js';
import { type Chip, pagesPerBlock } from '../../../media/hardware/chip.js';
import { BANNER, printing, readCommand, seekingPartition, text } from '../../samples/loader-routines.js';

export const SECOND_STAGE_ADDRESS = 0x87e00000;

/** r6 is 1 on a x16 chip. r7 is where the next page goes, r8 is 1 while Hamming codes are used, r9 the page, r10 the block. */
const routines = (chip: Chip): string => `
setup:  ldr sp, stack
        mov r11, #0x6e000000        @ the GPMC, which the ROM has set to the chip's width
        ldr r6, [r11, #0x60]
        mov r6, r6, lsr #12
        and r6, r6, #1
        mvn r10, #0
        bx lr

${printing('[r1]')}
@ Reads a page to r7, and its spare to the buffer. Gives r0 = 0, unless a code is used and does not match.
read:   push {r4, r5, lr}
${readCommand(chip, { command: '[r11, #0x7c]', address: '[r11, #0x80]' })}
        mov r0, #1
        str r0, [r11, #0x1f4]
        mov r4, r7
        ldr r5, codes
        add r3, r7, #${chip.pageSize}
step:   mov r0, #0x100
        orr r0, r0, #1
        str r0, [r11, #0x1f8]
        add r1, r4, #512
data:   ldr r0, [r11, #0x84]
        str r0, [r4], #4
        cmp r4, r1
        bne data
        ldr r0, [r11, #0x200]
        str r0, [r5], #4
        cmp r4, r3
        bne step
        ldr r4, spare
        add r1, r4, #64
rest:   ldr r0, [r11, #0x84]
        str r0, [r4], #4
        cmp r4, r1
        bne rest
        movs r0, r8
        popeq {r4, r5, pc}
        ldr r4, spare
        add r4, r4, r6
        ldr r5, codes
        mov r12, r7
check:  ldrb r0, [r4, #1]           @ even parities, odd parities, and the top four of each
        ldrb r1, [r4, #2]
        ldrb r2, [r4, #3]
        orr r0, r0, r1, lsl #16
        and r1, r2, #15
        orr r0, r0, r1, lsl #8
        mov r2, r2, lsr #4
        orr r0, r0, r2, lsl #24
        ldr r1, [r5], #4
        eor r0, r0, r1
        ldr r2, erased
        cmp r0, r2
        cmpeq r1, #0
        beq good
        sub r1, r0, #1
        tst r0, r1                  @ no flip, or one in the code
        beq good
        eor r1, r0, r0, ror #16
        cmp r1, r2
        popne {r4, r5, pc}
        ldrb r1, [r12, r0, lsr #19]
        mov r2, r0, lsr #16
        and r2, r2, #7
        mov lr, #1
        eor r1, r1, lr, lsl r2
        strb r1, [r12, r0, lsr #19]
good:   add r4, r4, #3
        add r12, r12, #512
        cmp r12, r3
        bne check
        mov r0, #0
        pop {r4, r5, pc}

@ Moves on to the first page of the next good block.
next:   push {r4, r7, r8, lr}
        ldr r7, buffer
        mov r8, #0
        add r4, r10, #64
skip:   add r10, r10, #1
        cmp r10, r4
        adreq r0, noblock
        beq fail
        mov r9, #2
marker: sub r9, r9, #1
        bl read
        ldr r0, spare
        ldrb r0, [r0, #${chip.pageSize === 512 && chip.busWidth === 8 ? 5 : 0}]
        cmp r0, #0xff
        bne skip
        cmp r9, #0
        bne marker
        pop {r4, r7, r8, pc}

@ Reads a page to the buffer. Unless it matches its Hamming codes, it and what follows are taken as they are.
probe:  push {r4, lr}
        ldr r7, buffer
        mov r8, #1
        bl read
        cmp r0, #0
        movne r8, #0
        blne read
        pop {r4, pc}

@ Reads page after page to r7, until that reaches r5.
load:   push {r4, lr}
more:   cmp r7, r5
        pophs {r4, pc}
        ldr r0, pages
        cmp r9, r0
        bleq next
        bl read
        cmp r0, #0
        adrne r0, damaged
        bne fail
        add r7, r7, #${chip.pageSize}
        add r9, r9, #1
        b more

pages:  .word ${pagesPerBlock(chip)}
erased: .word 0x0fff0fff
uart:   .word 0x49020000
buffer: .word 0x4020c000
spare:  .word 0x4020e000
codes:  .word 0x4020e100
stack:  .word 0x4020f000
${text('noblock', 'There are no more good blocks.')}
${text('damaged', 'A page is uncorrectable.')}
`;

export const firstStage = (chip: Chip): string => `
        bl setup
        adr r0, banner
        bl print
        mov r4, #${ROM_BLOCKS + 1}
pass:   bl next
        subs r4, r4, #1
        bne pass
        bl probe
        ldr r4, second
        mov r7, r4
        add r5, r7, #${EBOOT_SIZE}
        bl load
        bx r4
second: .word ${SECOND_STAGE_ADDRESS}
${text('banner', BANNER)}
${routines(chip)}`;

export const secondStage = (chip: Chip): string => `
        bl setup
search: bl next
        cmp r10, #1024
        adrhs r0, notable
        bhs fail
        bl probe
        ldr r0, [r7]
        ldr r1, jump
        cmp r1, r0, lsl #8
        bne search
${seekingPartition(`
        bic r0, r0, #1
        cmp r0, #0x20               @ bootsection or binfs`)}
        bl read
        ldr r0, [r7, #0x40]
        ldr r1, ecec
        cmp r0, r1
        adrne r0, noos
        bne fail
        ldr r0, [r7, #0x44]         @ the ROM header's address, and its offset
        ldr r1, [r7, #0x48]
        bic r0, r0, #0x60000000
        sub r4, r0, r1
        mov r7, r4
        add r5, r0, #84
        bl load
        ldr r0, [r5, #-76]
        ldr r1, [r5, #-72]
        sub r1, r1, r0
        add r5, r4, r1
        bl load
        adr r0, going
        bl print
        bx r4
jump:   .word 0xfffde900
ecec:   .word 0x43454345
${text('notable', 'There is no partition table.')}
${text('noos', 'No partition holds a Windows CE image.')}
${text('going', 'The OS is loaded. Jumping to it.')}
${routines(chip)}`;
