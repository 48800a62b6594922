/** Intel HEX and S-record files. */
import type { RecordFormat } from '../../codecs/image/records/format.js';
import { addressWidth, type RecordWriter, recordWriter } from '../../codecs/image/records/writer.js';
import { hex } from '../../quantities.js';
import { type Stage, step } from '../flow/flow.js';
import type { Job } from '../job/job.js';
import type { Bytes, Parcel } from './destination.js';
import { typeOf } from './output-names.js';

const NAMED_WIDTHS: Readonly<Record<string, number>> = { s19: 2, s28: 3, s37: 4 };

/** `highest` is the last address that has data. A name such as `.s28` chooses the width of S-records' addresses. */
export function recordsFor(
  job: Job,
  name: string,
  format: RecordFormat,
  { highest, entry }: { readonly highest: number; readonly entry?: number },
): RecordWriter {
  const reached = Math.max(highest, entry ?? 0);
  const needed = addressWidth(reached);
  const named = NAMED_WIDTHS[typeOf(name)] ?? needed;
  if (format === 'srec' && named < needed) {
    job.report(
      'misleading-name',
      name,
      `its name says addresses of ${8 * named} bits, but ${hex(reached)} needs ${8 * needed}. Name it .srec.`,
    );
  }
  return recordWriter(format, { entry, addressBytes: Math.max(named, needed) });
}

/** For bytes whose addresses follow each other from 0. */
export function asRecords(writer: RecordWriter): Stage<Parcel, Bytes> {
  let address = 0;
  return step(function* ({ extents, release }) {
    for (const { bytes } of extents) yield* writer.add({ address: (address += bytes.length) - bytes.length, bytes });
    release?.();
  }, writer.end);
}
