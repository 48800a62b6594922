import { readFileSync } from 'node:fs';

/** This file lies two folders below the package's root, as the bundles do. */
export const toolVersion = (): string =>
  (JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as { version: string }).version;
