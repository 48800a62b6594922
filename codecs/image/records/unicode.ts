/** Records are ASCII, but an editor may have saved them in any Unicode form. This undoes that a chunk at a time. */

const NOT_ASCII = 0x3f;

/** `unit` is the size of a code unit, and `low` the place of its lowest byte. */
const FORMS = [
  { start: /^(fffe0000|(?!00)..000000)/, mark: 'fffe0000', unit: 4, low: 0 },
  { start: /^(0000feff|000000(?!00))/, mark: '0000feff', unit: 4, low: 3 },
  { start: /^(fffe|(?!00)..00)/, mark: 'fffe', unit: 2, low: 0 },
  { start: /^(feff|00(?!00))/, mark: 'feff', unit: 2, low: 1 },
  { start: /^/, mark: 'efbbbf', unit: 1, low: 0 },
] as const;

interface UnicodeForm {
  /** Gives a byte for each code unit. A chunk must start with a whole one. The file's first loses its byte-order mark. */
  narrow(chunk: Buffer, isFirst: boolean): Buffer;
}

export function unicodeForm(head: Buffer): UnicodeForm {
  const first = head.toString('hex', 0, 4);
  const { mark, unit, low } = FORMS.find(({ start }) => start.test(first))!;
  return {
    narrow(chunk, isFirst) {
      const units = chunk.subarray(isFirst && first.startsWith(mark) ? mark.length / 2 : 0);
      if (unit === 1) return units;
      const bytes = Buffer.allocUnsafe(Math.floor(units.length / unit));
      for (let index = 0; index < bytes.length; index++) {
        const code = low === 0 ? units.readUIntLE(index * unit, unit) : units.readUIntBE(index * unit, unit);
        bytes[index] = code < 0x80 ? code : NOT_ASCII;
      }
      return bytes;
    },
  };
}
