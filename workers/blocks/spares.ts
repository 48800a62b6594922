/** The same spare bytes of many pages at once. The pages are whole, in their plain form, and in this thread's buffers. */
import { kernelsOf } from '../../media/ecc/instance.js';
import type { Span } from '../../media/ecc/layout.js';
import { type Chip, rawPageSize } from '../../media/hardware/chip.js';

type Spans = readonly Pick<Span, 'at' | 'length'>[];

const whole = ({ spareSize }: Chip): Spans => [{ at: 0, length: spareSize }];

export function eraseSpares(chip: Chip, pages: Buffer, spans = whole(chip)): void {
  const [stride, { exports }] = [rawPageSize(chip), kernelsOf(pages)];
  for (const { at, length } of spans)
    exports.erasePages(pages.byteOffset + chip.pageSize + at, stride, length, pages.length / stride);
}

export function copySpares(chip: Chip, from: Buffer, to: Buffer, spans = whole(chip)): void {
  const [stride, { exports }] = [rawPageSize(chip), kernelsOf(to)];
  if (from.buffer !== to.buffer) throw new TypeError('Both must lie in one memory.');
  for (const { at, length } of spans) {
    const offset = chip.pageSize + at;
    exports.copyPages(to.byteOffset + offset, stride, from.byteOffset + offset, stride, length, to.length / stride);
  }
}
