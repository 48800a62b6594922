/** Findings about a lot's values and its folder. */
import { fault, note, type Row } from './row.js';

export const LOTS = {
  'repeated-mac': fault('two units, or two fields of one, would get the same MAC address'),
  'reused-value': fault('the ledger has a value of this lot for another unit'),
  'unrecorded-values': fault('a lot that was made with a ledger would gain units without it'),
  'unused-value': fault('a sequence or a --unique column reaches no image'),
  'erased-value': fault("a later action erases or overwrites a unit's value"),
  'same-image': fault('all units would get one image, while columns that tell them apart are not used'),
  'key-as-name': fault("a column that may hold keys would name the units' files"),
  'changed-unit': fault('a rerun would give a finished unit other values'),
  'stale-units': fault("a lot's folder holds units of an earlier list, or of earlier software"),
  'mixed-stand-ins': fault('a lot has stand-ins beside real loaders or a real OS'),
  'default-mac': note("all units keep the loaders' default MAC address"),
} satisfies Record<string, Row>;
