/**
 * Deflate64, which Windows Explorer uses for large archives and Node's zlib lacks. The decoder is the WebAssembly module
 * of zip.js. That library's own streams would hold all that 256 KiB of input gives, which can be 7 GiB, so the module
 * is called directly. Its functions are not documented, and so package.json names one exact version.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { FlashkilnError, inputError } from '../../../errors.js';
import { KiB } from '../../../quantities.js';
import { compile, link } from '../../../webassembly.js';
import type { ByteSource } from '../../bytes.js';

interface Exports {
  readonly memory: { readonly buffer: ArrayBuffer };
  malloc(size: number): number;
  inflate9_new(): number;
  inflate9_init_raw(stream: number): number;
  /** Gives zlib's status in the top byte, and below it the number of bytes made. */
  inflate9_process(stream: number, input: number, length: number, output: number, room: number, flush: 0): number;
  inflate9_last_consumed(stream: number): number;
  inflate9_end(stream: number): number;
}

const INPUT_SIZE = 32 * KiB;
const OUTPUT_SIZE = 256 * KiB;
const STATUS = { ok: 0, streamEnd: 1 } as const;

/** Nothing stays in the two buffers from one step to the next, so all streams share them. */
interface Decoder {
  readonly exports: Exports;
  readonly input: number;
  readonly output: number;
}

let decoder: Decoder | undefined;

function loadDecoder(): Decoder {
  try {
    const path = createRequire(import.meta.url).resolve('@zip.js/zip.js/dist/zip-module.wasm');
    const exports = link<Exports>(compile(readFileSync(path)));
    return { exports, input: exports.malloc(INPUT_SIZE), output: exports.malloc(OUTPUT_SIZE) };
  } catch (cause) {
    if (cause instanceof FlashkilnError) throw cause;
    const message = 'it needs the Deflate64 decoder of @zip.js/zip.js, which does not load. Install flashkiln again.';
    throw new FlashkilnError('io', message, { cause });
  }
}

/** Like zlib, it passes over whatever follows the end of the stream. */
export function* inflate64(packed: ByteSource): Generator<Buffer, void> {
  const { exports, input, output } = (decoder ??= loadDecoder());
  const memory = (): Buffer => Buffer.from(exports.memory.buffer);
  const stream = exports.inflate9_new();
  try {
    if (stream === 0 || exports.inflate9_init_raw(stream) !== STATUS.ok) {
      throw new FlashkilnError('io', 'the Deflate64 decoder is out of memory. Read fewer archives at once.');
    }
    for (let position = 0, status: number = STATUS.ok; status !== STATUS.streamEnd;) {
      const length = packed.read(position, Math.min(INPUT_SIZE, packed.size - position)).copy(memory(), input);
      const result = exports.inflate9_process(stream, input, length, output, OUTPUT_SIZE, 0);
      const [made, taken] = [result & 0xffffff, exports.inflate9_last_consumed(stream)];
      status = result >> 24;
      if (status !== STATUS.streamEnd && (status !== STATUS.ok || made + taken === 0)) {
        throw inputError('its Deflate64 data is invalid or cut short. The archive is damaged.');
      }
      position += taken;
      yield Buffer.from(memory().subarray(output, output + made));
    }
  } finally {
    if (stream !== 0) exports.inflate9_end(stream);
  }
}
