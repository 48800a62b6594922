/** Findings about the volumes that are written. */
import type { Row } from './row.js';

export const VOLUMES = {} satisfies Record<string, Row>;
