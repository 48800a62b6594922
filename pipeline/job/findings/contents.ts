/** Findings about what a chip, a volume or a ROM holds. */
import type { Row } from './row.js';

export const CONTENTS = {} satisfies Record<string, Row>;
