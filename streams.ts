/// <reference types="node" preserve="true" />
/** Transforms for `stream.pipeline` and `stream-chain`. See docs/library.md. */
export { type DecodeOptions, decodePages, type DecodeResult, type PagePlace } from './pipeline/streams/decode-pages.js';
export { encodePages } from './pipeline/streams/encode-pages.js';
export { flattenNkBin, type FlattenResult } from './pipeline/streams/flatten-nk-bin.js';
export type { JobStream } from './pipeline/streams/job-stream.js';
export type { PageOptions } from './pipeline/streams/page-rules.js';
export { type MemberChunk, unpackCabinet } from './pipeline/streams/unpack-cabinet.js';
