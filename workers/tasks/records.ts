/** Decodes Intel HEX or S-records into a file that has their data alone. */
import { closeSync, openSync } from 'node:fs';
import { ArchiveFile, type NamedFile } from '../../codecs/archive/archive-file.js';
import { chunksOf, fileSource, writeExactly } from '../../codecs/bytes.js';
import type { RecordFormat } from '../../codecs/image/records/format.js';
import { RecordReader } from '../../codecs/image/records/reader.js';
import { orderedRuns, type Run } from '../../codecs/image/records/runs.js';
import { naming, placed } from '../../errors.js';
import { reporter } from './gauge.js';

export interface RecordsTask {
  readonly file: NamedFile;
  readonly format: RecordFormat;
  readonly into: Pick<NamedFile, 'name' | 'path'>;
  readonly gauge: Float64Array;
}

export interface DecodedRecords {
  /** Sorted and disjoint. */
  readonly runs: readonly Run[];
  /** Of the data. */
  readonly size: number;
  readonly entry: number | undefined;
  readonly doubts: RecordReader['doubts'];
}

export async function run({ file, format, into, gauge }: RecordsTask): Promise<DecodedRecords> {
  const report = reporter(gauge);
  const fd = naming(into.name, () => openSync(into.path, 'wx+'));
  const text = new ArchiveFile(file);
  let size = 0;
  const reader = new RecordReader(format, (data) => {
    naming(into.name, () => writeExactly(fd, data));
    size += data.length;
  });
  try {
    for (const chunk of chunksOf(text)) {
      reader.push(chunk);
      await report(chunk.length);
    }
    reader.end();
    const runs = orderedRuns(reader.runs, fileSource(fd, size));
    return { runs, size, entry: reader.entry, doubts: reader.doubts };
  } catch (error) {
    throw placed(file.name, error);
  } finally {
    text.close();
    closeSync(fd);
  }
}
