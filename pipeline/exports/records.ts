/** Intel HEX and S-record files. An address is an offset in the raw or the data export. */
import { ADDRESSES, RECORD_FORMAT_NAMES, type RecordFormat } from '../../codecs/image/records/format.js';
import type { AddressedBytes } from '../../codecs/image/records/writer.js';
import { inputError } from '../../errors.js';
import { formatBytes } from '../../quantities.js';
import { writeRecords } from '../input/records.js';
import type { Exporter } from './exporter.js';
import { mapping, totalBytes } from './mapped.js';

function recordExporter(format: RecordFormat): Exporter {
  return async (job, contents, file, options) => {
    const map = await mapping(job, contents, options);
    const stride = map.unit * map.unitsPerBlock;
    const runs = map.runs.filter(({ erased }) => !(erased && options.skipErased));
    const last = runs.at(-1);
    const end = last ? (last.first + last.count) * stride : 0;
    if (end > ADDRESSES) {
      throw inputError(
        `${file.path}: the export spans ${formatBytes(end)}, but ${RECORD_FORMAT_NAMES[format]} addresses end at 4 GiB. ` +
          'Use the format raw or data.',
      );
    }
    const advance = job.phase('export', totalBytes(runs, map));
    function* parts(): Generator<AddressedBytes> {
      for (const run of runs) {
        let address = run.first * stride;
        for (const bytes of map.bytes(run)) {
          yield { address, bytes };
          address += bytes.length;
          advance(bytes.length);
        }
      }
    }
    await writeRecords(job, file, format, parts(), { highest: end - 1 });
    return undefined;
  };
}

export const exportHex: Exporter = recordExporter('hex');
export const exportSrec: Exporter = recordExporter('srec');
