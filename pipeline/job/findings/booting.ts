/** Findings about what a board's loaders demand. */
import type { Row } from './row.js';

export const BOOTING = {} satisfies Record<string, Row>;
