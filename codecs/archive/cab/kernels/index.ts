// The LZX module's exports. This folder is AssemblyScript; ../lzx-kernel.ts declares the same list for TypeScript.
export { INPUT, INPUT_ROOM } from './bits';
export { decodeFrame, reset, stateEnd } from './frame';
export { STATE } from './state';
