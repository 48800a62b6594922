/** Findings about what a dump is, and about its copy to another chip. */
import type { Row } from './row.js';

export const DUMPS = {} satisfies Record<string, Row>;
