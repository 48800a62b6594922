/** Every finding, by its name. The names are promised to users, who put them in their scripts. */
import { BOOTING } from './booting.js';
import { CONTENTS } from './contents.js';
import { DUMPS } from './dumps.js';
import { FILES } from './files.js';
import { LINE } from './line.js';
import { LOTS } from './lots.js';
import { SCRIPTS } from './scripts.js';
import { VOLUMES } from './volumes.js';

export const FINDINGS = { ...FILES, ...SCRIPTS, ...LOTS, ...BOOTING, ...VOLUMES, ...DUMPS, ...CONTENTS, ...LINE };
export type FindingName = keyof typeof FINDINGS;
