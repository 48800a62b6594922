/** Findings about lots, hand-overs, and the chips that come back from the line. */
import { loss, note, type Row } from './row.js';

export const LINE = {
  'differs-from-manifest': loss('a lot or a hand-over is not as its manifest says'),
  'differs-from-lot': loss('a read-back does not hold what the lot puts there'),
  'missing-values': loss("a read-back holds the master, and lacks its unit's values"),
  'unknown-unit': loss("a read-back's values are those of no unit of the lot"),
  'repeated-unit': loss('two read-backs are the same unit'),
  'unusable-chip': loss("a read-back's bad blocks are more than the layout or the boot ROM can bear"),
  'too-many-flips': loss('a read-back has more flips than --max-flips'),
  'detected-layout': note("a lot's manifest does not describe its chip, so that is detected"),
} satisfies Record<string, Row>;
