import { encodeOem } from './code-page.js';
import type { VolumeFormat } from './model.js';
import { characterProblem } from './names.js';

export const LABEL_LENGTH = 11;

/** Why a volume cannot have this label. A FAT label is stored as a short name, in the code page `encoding`. */
export function labelProblem(label: string, family: VolumeFormat['family'], encoding?: string): string | undefined {
  if (label.length > LABEL_LENGTH) return `has ${label.length} characters, but a label holds ${LABEL_LENGTH}`;
  if (family === 'fat') {
    if (label.startsWith(' ')) return 'starts with a space';
    for (const character of label) {
      if ('+,.;=[]\x7f'.includes(character)) return `has the character ${character}, which a FAT label cannot hold`;
      if (!encodeOem(character, encoding))
        return `has the character ${character}, which a FAT label cannot hold ${encoding ? `in ${encoding}` : 'without --encoding'}`;
    }
    const { length } = encodeOem(label, encoding)!;
    if (length > LABEL_LENGTH) return `takes ${length} bytes in ${encoding}, but a label holds ${LABEL_LENGTH}`;
  }
  return characterProblem(label);
}

/** A FAT label that has no problem, as it is stored. */
export function labelField(label: string, encoding: string | undefined): Buffer {
  const field = Buffer.alloc(LABEL_LENGTH, ' ');
  field.set(encodeOem(label, encoding)!);
  return field;
}
