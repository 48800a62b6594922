/** Findings about what a chip, a volume or a ROM holds. */
import { loss, type Row } from './row.js';

export const CONTENTS = {
  'uncorrectable-page': loss('a page has more flips than its ECC can correct'),
} satisfies Record<string, Row>;
