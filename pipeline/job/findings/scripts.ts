/** Findings about a script, its actions, and lots. */
import type { Row } from './row.js';

export const SCRIPTS = {} satisfies Record<string, Row>;
