/** Makes every WebAssembly module, memory and instance, so that what a machine lacks for them is named in one way. */
import { FlashkilnError } from './errors.js';
import { KiB } from './quantities.js';

// Node's types leave WebAssembly to the DOM library, which has no other use here.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number; shared: boolean }) => Memory;
  Instance: new (module: object, imports: object) => { exports: unknown };
  CompileError: new () => Error;
};

export interface Memory {
  readonly buffer: ArrayBufferLike;
}

const PAGE = 64 * KiB;

const LACKS = {
  engine: 'this Node runs without WebAssembly, which flashkiln needs. Start it without --jitless.',
  simd:
    "this machine lacks WebAssembly's SIMD instructions, which flashkiln needs: on x86 that is SSE4.1. " +
    'Give a virtual machine the processor type of its host.',
  addresses:
    'there is not enough address space or memory: Node reserves about 10 GB of addresses for each WebAssembly memory. ' +
    'Lift the limit (ulimit -v), or set NODE_OPTIONS=--disable-wasm-trap-handler, with which it reserves little.',
} as const;

function made<T>(make: () => T): T {
  if (typeof WebAssembly === 'undefined') throw new FlashkilnError('io', LACKS.engine);
  try {
    return make();
  } catch (cause) {
    if (cause instanceof RangeError) throw new FlashkilnError('io', LACKS.addresses, { cause });
    if (cause instanceof WebAssembly.CompileError && /simd|s128/i.test(cause.message))
      throw new FlashkilnError('io', LACKS.simd, { cause });
    throw cause;
  }
}

export const compile = (bytes: Uint8Array): object => made(() => new WebAssembly.Module(bytes));

/** Of at least `size` bytes. It cannot grow, so views of it stay valid, and only the pages in use become resident. */
export function fixedMemory(size: number, { shared = false } = {}): Memory {
  const pages = Math.ceil(size / PAGE);
  return made(() => new WebAssembly.Memory({ initial: pages, maximum: pages, shared }));
}

/** The exports of a new instance. */
export function link<Exports>(module: object, imports: object = {}): Exports {
  return made(() => new WebAssembly.Instance(module, imports).exports as Exports);
}
