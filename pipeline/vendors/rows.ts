/** The one place outside their own folders that names the vendors. */
import type { BadBlockTable } from './bad-block-table.js';
import { IMX_TABLE } from './imx/table.js';
import { LINUX_TABLE } from './linux/table.js';
import type { LoaderFamily } from './loader-family.js';
import { MARVELL_TABLE } from './marvell/table.js';
import { SAMSUNG } from './samsung/family.js';
import { TI } from './ti/family.js';

/** The last one also stands for boards that no family claims. */
const FAMILIES = [SAMSUNG, TI];

export type StageName = (typeof FAMILIES)[number] extends LoaderFamily<infer Stage> ? Stage : never;

export const LOADER_FAMILIES: readonly LoaderFamily<StageName>[] = FAMILIES;
export const BAD_BLOCK_TABLES: readonly BadBlockTable[] = [MARVELL_TABLE, LINUX_TABLE, IMX_TABLE];
