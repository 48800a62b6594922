/// <reference types="node" preserve="true" />
/** Transforms for `stream.pipeline` and `stream-chain`. See docs/library.md. */
export {
  type DecodeOptions,
  decodePages,
  type DecodeResult,
  type PagePlace,
} from './pipeline/commands/transforms/decode-pages.js';
export { encodePages } from './pipeline/commands/transforms/encode-pages.js';
export { flattenNkBin, type FlattenResult } from './pipeline/commands/transforms/flatten-nk-bin.js';
export type { JobStream } from './pipeline/commands/transforms/job-stream.js';
export type { PageOptions } from './pipeline/commands/transforms/page-rules.js';
export { type MemberChunk, unpackCabinet } from './pipeline/commands/transforms/unpack-cabinet.js';
