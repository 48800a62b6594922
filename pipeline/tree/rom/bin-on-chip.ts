/** A `.bin` that lies on a chip as its records, for a loader to unpack. */
import { type ByteSource, chunksOf, sliceSource } from '../../../codecs/bytes.js';
import { checkRecord, flatSegments, type NkBin, type Segment } from '../../../codecs/image/nk-bin.js';
import { attempt } from '../../../codecs/rom/attempt.js';
import type { Searchable } from '../../../codecs/rom/search.js';
import type { Span } from '../../../codecs/rom/usage.js';

export interface UnpackedBin {
  /** The flat image. */
  readonly source: Searchable;
  /** Where a span of that lies in what holds the records. */
  readonly placesOf: (span: Span) => Span[];
  /** The records whose checksums are wrong. */
  readonly flaws: readonly string[];
}

function clipSegments(segments: readonly Segment[], { start, end }: Span): Segment[] {
  let [low, high] = [0, segments.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (segments[middle]!.offset + segments[middle]!.length > start) high = middle;
    else low = middle + 1;
  }
  const found = [];
  for (let own; (own = segments[low++]) && own.offset < end;) {
    const offset = Math.max(start, own.offset);
    found.push({
      ...own,
      offset,
      length: Math.min(end, own.offset + own.length) - offset,
      position: own.position + offset - own.offset,
    });
  }
  return found;
}

export function unpackedBin(holder: ByteSource, bin: NkBin): UnpackedBin {
  const segments = flatSegments(bin);
  const flaws: string[] = [];
  for (const [index, record] of bin.records.entries()) {
    let sum = 0;
    for (const chunk of chunksOf(sliceSource(holder, record.position, record.length)))
      for (let at = 0; at < chunk.length; at++) sum += chunk[at]!;
    attempt(
      () => checkRecord(bin, record, index, sum),
      (cause) => flaws.push(cause),
    );
  }
  const source: Searchable = {
    size: bin.length,
    read(start, length) {
      const bytes = Buffer.alloc(length);
      for (const part of clipSegments(segments, { start, end: start + length }))
        bytes.set(holder.read(part.position, part.length), part.offset - start);
      return bytes;
    },
    hasData: (start, length) => clipSegments(segments, { start, end: start + length }).length > 0,
  };
  const placesOf = (span: Span): Span[] =>
    clipSegments(segments, span).map(({ position, length }) => ({ start: position, end: position + length }));
  return { source, placesOf, flaws };
}
