/** What the pipeline needs to boot an image. None of it is public. */
import { OMAP3 } from './omap3/omap3.js';
import { S3C6410 } from './s3c6410/s3c6410.js';
import type { Soc } from './soc.js';

export { Machine } from './machine.js';
export { Stop } from './stop.js';

export const EMULATED: Readonly<Record<string, Soc>> = { omap3: OMAP3, s3c6410: S3C6410 };
