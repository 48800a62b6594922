import { MiB } from '../../../quantities.js';
import type { ByteSource } from '../../bytes.js';
import { HEADER, SIGNATURE, VERSION } from './layout.js';

const SEARCHED_SIZE = 64 * MiB;

/** Where the cabinet starts: at 0, or behind something else, as in a self-extracting program. */
export function findCabinet(file: ByteSource): number | undefined {
  if (file.read(0, Math.min(SIGNATURE.length, file.size)).toString('latin1') === SIGNATURE) return 0;
  for (let position = 0; position < Math.min(file.size, SEARCHED_SIZE); position += MiB) {
    const chunk = file.read(position, Math.min(MiB + HEADER.length, file.size - position));
    for (let at = chunk.indexOf(SIGNATURE); at >= 0; at = chunk.indexOf(SIGNATURE, at + 1)) {
      if (at + HEADER.length > chunk.length) break;
      const size = chunk.readUInt32LE(at + HEADER.cabinetSize);
      const isPlausible =
        chunk.readUInt16LE(at + HEADER.version) === VERSION &&
        chunk.readUInt32LE(at + HEADER.filesOffset) < size &&
        position + at + size <= file.size;
      if (isPlausible) return position + at;
    }
  }
  return undefined;
}
