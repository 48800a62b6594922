/** This thread's one instance of the LZX module. */
import { inputError } from '../../../errors.js';
import { MiB } from '../../../quantities.js';
import { compile, fixedMemory, link } from '../../../webassembly.js';
import { KERNELS_BASE64 } from './kernel-bytes.js';

/** The exports of kernels/index.ts, where each is described. */
interface Exports extends Record<'INPUT' | 'INPUT_ROOM' | 'STATE', { readonly value: number }> {
  reset(windowBits: number): void;
  decodeFrame(packedSize: number, size: number): number;
  stateEnd(): number;
}

export interface LzxKernel extends Exports {
  readonly memory: Buffer;
}

const MEMORY_SIZE = 5 * MiB;

/** `cause` is one of those in kernels/damage.ts. */
function refuse(cause: number, detail: number): never {
  const causes = [
    'it ends early',
    `it has a block of the unknown type ${detail}`,
    'a tree has too many codes',
    'it uses a code that its tree lacks',
    'a run of code lengths holds another run',
    'a match starts before the data does',
    'a match runs past the end of its block',
  ];
  throw inputError(`the LZX data is damaged: ${causes[cause]}.`);
}

let kernel: LzxKernel | undefined;

/** The first call compiles it. */
export function lzxKernel(): LzxKernel {
  if (kernel) return kernel;
  const module = compile(Buffer.from(KERNELS_BASE64, 'base64'));
  const memory = fixedMemory(MEMORY_SIZE);
  const exports = link<Exports>(module, { env: { memory }, damage: { refuse } });
  return (kernel = { ...exports, memory: Buffer.from(memory.buffer) });
}
