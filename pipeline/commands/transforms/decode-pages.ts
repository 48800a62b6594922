import { FlashkilnError, inputError } from '../../../errors.js';
import { eccLabel } from '../../../media/blocks/device.js';
import { describeChip, rawBlockSize, rawPageSize } from '../../../media/hardware/chip.js';
import { formatBytes } from '../../../quantities.js';
import type { DecodedBlock } from '../../../workers/tasks/decode.js';
import { ByteReader } from '../../flow/byte-reader.js';
import type { Job } from '../../job/job.js';
import type { Warned } from '../../job/options.js';
import { type Ends, jobStream, type JobStream } from './job-stream.js';
import { type PageOptions, type StreamedChip, streamedChip } from './page-rules.js';
import { throughSlots } from './through-slots.js';

export interface PagePlace {
  /** Physical, from the start of the input. */
  readonly block: number;
  /** In its block. */
  readonly page: number;
  /** Of its data in the output. */
  readonly offset: number;
}

export interface DecodeOptions extends PageOptions {
  /** Takes each uncorrectable page, before its data is passed on as read. Without it, the first is a `damage` error. */
  readonly onUncorrectable?: (place: PagePlace) => void;
}

export interface DecodeResult extends Warned {
  /** How many bits were corrected. */
  readonly flips: number;
  /** How many pages went to `onUncorrectable`. */
  readonly uncorrectablePages: number;
  /** The blocks that were left out: those listed, or else those with a mark. */
  readonly badBlocks: readonly number[];
}

/** Judges the blocks in their order. */
class Judge {
  readonly totals = { flips: 0, uncorrectablePages: 0, badBlocks: [] as number[] };
  private block = -1;
  private offset = 0;
  /** Whether a block with data has shown that the page format is the right one. */
  private isFormatProven = false;

  constructor(
    private readonly job: Job,
    private readonly chip: StreamedChip,
    private readonly onUncorrectable: DecodeOptions['onUncorrectable'],
  ) {}

  private get format(): string {
    const { chip, ecc } = this.chip.rules;
    return `${chip.pageSize}+${chip.spareSize} pages with ECC ${eccLabel(ecc, chip)}`;
  }

  private isBad({ mark }: DecodedBlock): boolean {
    const { listed } = this.chip;
    if (mark === 'bad' && listed?.has(this.block) === false)
      this.job.report(
        'doubtful-mark',
        `block ${this.block}`,
        `it has a bad-block mark, but is kept, as badBlocks does not list it.`,
      );
    if (listed) return listed.has(this.block);
    if (mark === 'bad') return true;
    if (mark === 'flipped') {
      this.job.report(
        'doubtful-mark',
        `block ${this.block}`,
        `one bit of the bad-block marker is 0. That is taken for a flip, and the block is kept.`,
      );
    }
    if (mark !== 'doubtful') return false;
    if (this.isFormatProven) return true;
    throw inputError(
      `block ${this.block} has a bad-block mark, or else data in its place: no block so far shows that these are ` +
        `${this.format}. If they are, list all bad blocks in badBlocks.`,
    );
  }

  private report(page: number): void {
    const { block, onUncorrectable } = this;
    if (!onUncorrectable) {
      throw new FlashkilnError(
        'damage',
        `block ${block} page ${page} is uncorrectable, taken as ${this.format}. ` +
          'To get such pages as they were read, give onUncorrectable.',
      );
    }
    this.totals.uncorrectablePages++;
    onUncorrectable({ block, page, offset: this.offset + page * this.chip.rules.chip.pageSize });
  }

  /** Gives whether the next block's data is to be passed on. */
  accepts(found: DecodedBlock): boolean {
    this.block++;
    if (this.isBad(found)) {
      this.totals.badBlocks.push(this.block);
      return false;
    }
    for (const page of found.uncorrectable) this.report(page);
    this.isFormatProven ||= found.decodes;
    this.totals.flips += found.flips;
    this.offset += found.length;
    return true;
  }
}

async function decode(job: Job, ends: Ends, options: DecodeOptions): Promise<Omit<DecodeResult, keyof Warned>> {
  const streamed = await streamedChip(job, options);
  const { rules, blocksPerSlot } = streamed;
  const { chip } = rules;
  const reader = new ByteReader(ends.input);
  const judge = new Judge(job, streamed, options.onUncorrectable);
  const slotSize = blocksPerSlot * rawBlockSize(chip);
  const advance = job.phase('decode', undefined);
  await throughSlots(job, ends, {
    task: 'decode',
    slotSize,
    hasMore: () => reader.hasMore(),
    async prepare(slot) {
      const length = await reader.fill(slot.subarray(0, slotSize));
      if (reader.position > chip.blocks * rawBlockSize(chip))
        throw inputError(`the pages go on past the end of the chip: ${describeChip(chip)}.`);
      if (length % rawPageSize(chip) !== 0) {
        throw inputError(
          `the input has ${formatBytes(reader.position)}, which is not a whole number of ` +
            `${chip.pageSize}+${chip.spareSize} pages. It is cut short, or has other pages.`,
        );
      }
      return { input: { rules, pages: slot.subarray(0, length) } };
    },
    take({ input, output: blocks, slot }) {
      advance(input.pages.length);
      return blocks.flatMap((found, index) =>
        judge.accepts(found) ? [slot.subarray(index * rawBlockSize(chip)).subarray(0, found.length)] : [],
      );
    },
  });
  return judge.totals;
}

/** Raw pages, from block 0 on, to their corrected data, without the bad blocks. */
export function decodePages(options: DecodeOptions): JobStream<DecodeResult> {
  const own = { ...options };
  return jobStream(options, { work: (job, ends) => decode(job, ends, own) });
}
