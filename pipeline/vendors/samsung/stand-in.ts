/**
 * A tiny loader for the emulated S3C6410, in two stages as Samsung's is. It sets up no clock, DRAM or port, so a board
 * cannot run it. It loads from the active BINFS partition as much as the TOC says, and jumps to where the TOC says.
 */
import { BLOCKS, DESCRIPTOR, EBOOT_ADDRESS, LOADED, SIGNATURES } from '../../../codecs/boot/samsung-boot.js';
import { type Chip, pagesPerBlock } from '../../../media/hardware/chip.js';
import { namedSpareLayout } from '../../../media/hardware/spare-layouts.js';
import { BANNER, printing, readCommand, seekingPartition, text } from '../../samples/loader-routines.js';

/** From an address of the kernel's to that of the RAM behind it. */
const TO_PHYSICAL = 0x30000000;
const PORTS = { command: '[r11, #8]', address: '[r11, #12]' };

/** r7 is where the next page goes, r9 is that page, r10 its block, and r11 the NAND controller. */
function routines(chip: Chip): string {
  const { badBlock, oem } = namedSpareLayout('s3c', chip)!;
  return `
setup:  ldr sp, stack
        ldr r11, nand
        bx lr
${printing('[r1, #0x20]')}
@ Reads a page to r7 and its spare to r6, and leaves each step's code, as the engine makes it, at r6 + 64.
read:   mov r0, #0x81               @ selects the chip, with the engine locked
        str r0, [r11, #4]
${readCommand(chip, PORTS)}
        ldr r6, spare
        add r12, r6, #64
        mov r2, r7
        add r3, r7, #${chip.pageSize}
step:   mov r0, #0x21
        str r0, [r11, #4]
        add r1, r2, #512
data:   ldr r0, [r11, #0x10]
        str r0, [r2], #4
        cmp r2, r1
        bne data
        ldr r0, [r11, #0x34]
        str r0, [r12], #4
        cmp r2, r3
        bne step
        mov r2, #0
rest:   ldr r0, [r11, #0x10]
        str r0, [r6, r2]
        add r2, r2, #4
        cmp r2, #64
        bne rest
        bx lr

@ Reads a page, and corrects it.
fetch:  push {r4, r5, lr}
        bl read
        mov r4, r7
check:  ldr r0, [r6, #8]
        ldr r1, [r6, #64]
        eor r0, r0, r1
        sub r1, r0, #1
        tst r0, r1                  @ no flip, or one in the code
        beq good
        ldr r2, pairs
        eor r1, r0, r0, lsr #1
        and r1, r1, r2
        cmp r1, r2
        adrne r0, damaged
        bne fail
        mov r1, #0
        mov r5, #12
gather: movs r0, r0, lsr #2         @ the odd parities: nine bits of the byte's number, and three of the bit's
        mov r1, r1, lsr #1
        orrhs r1, r1, #0x800
        subs r5, r5, #1
        bne gather
        mov r2, r1, lsr #9
        bic r1, r1, #0xe00
        ldrb r0, [r4, r1]
        mov r5, #1
        eor r0, r0, r5, lsl r2
        strb r0, [r4, r1]
good:   add r6, r6, #4
        add r4, r4, #512
        cmp r4, r3
        bne check
        pop {r4, r5, pc}

@ Moves on to the first page of the next block that is good, or that has a loader's own mark.
next:   push {r4, r7, lr}
        ldr r7, buffer
        add r4, r10, #64
        mov r9, #0
skip:   add r10, r10, #1
        cmp r10, r4
        adreq r0, noblock
        beq fail
        bl read
        ldrb r0, [r6, #${badBlock!}]
        ldrb r1, [r6, #${oem}]
        cmp r0, #0xff
        cmpne r1, #0xfc
        bne skip
        pop {r4, r7, pc}

@ Reads r5 pages to r7.
load:   push {r4, lr}
more:   subs r5, r5, #1
        poplo {r4, pc}
        ldr r0, pages
        cmp r9, r0
        bleq next
        bl fetch
        add r7, r7, #${chip.pageSize}
        add r9, r9, #1
        b more

pages:  .word ${pagesPerBlock(chip)}
pairs:  .word 0x05555555
nand:   .word 0x70200000
uart:   .word 0x7f005000
buffer: .word 0x50020000
spare:  .word 0x50024000
stack:  .word 0x50028000
${text('noblock', 'There are no more good blocks.')}
${text('damaged', 'A page is uncorrectable.')}
`;
}

export const stepldrCode = (chip: Chip): string => `
        bl setup
        adr r0, banner
        bl print
        mov r10, #${BLOCKS.eboot - 1}
        bl next
        ldr r4, eboot
        mov r7, r4
        mov r5, #${LOADED.eboot / chip.pageSize}
        bl load
        bx r4
eboot:  .word ${EBOOT_ADDRESS - TO_PHYSICAL}
${text('banner', BANNER)}
${routines(chip)}`;

export const ebootCode = (chip: Chip): string => `
        bl setup
        ldr r7, toc
        mov r9, #0
        mov r10, #${BLOCKS.toc}
        bl fetch
        ldr r1, mark
        mov r8, r7                  @ becomes the OS's descriptor
scan:   add r8, r8, #4
        cmp r8, r3
        adreq r0, notoc
        beq fail
        ldr r0, [r8, #${DESCRIPTOR.signature}]
        cmp r0, r1
        bne scan
        ldr r7, buffer
search: bl next
        cmp r1, #0xfc
        beq search
        bl fetch
        ldrb r0, [r7]
        cmp r0, #0xe9
        adrne r0, notable
        bne fail
${seekingPartition(`
        and r1, r1, #1
        cmp r0, #0x21
        cmpeq r1, #1`)}
        ldr r5, [r8, #${DESCRIPTOR.pages}]
        ldr r7, [r8, #${DESCRIPTOR.address}]
        sub r7, r7, #${TO_PHYSICAL}
        bl load
        adr r0, going
        bl print
        ldr r0, [r8, #${DESCRIPTOR.entry}]
        sub pc, r0, #${TO_PHYSICAL}
toc:    .word 0x50022000
mark:   .word ${SIGNATURES.os}
${text('notoc', 'There is no TOC.')}
${text('notable', 'There is no partition table.')}
${text('noos', 'There is no active BINFS partition.')}
${text('going', 'The OS is loaded. Jumping to it.')}
${routines(chip)}`;
