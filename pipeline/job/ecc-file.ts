/** Wherever an ECC scheme is named, a descriptor may stand: as a file's name, or as its JSON text. */
import { dirname, isAbsolute, join } from 'node:path';
import { findNodeAtLocation, getNodeValue, type Node } from 'jsonc-parser';
import { type JsonText, parseJson } from '../../codecs/json.js';
import { placed } from '../../errors.js';
import { DescriptorError } from '../../media/ecc/descriptor-error.js';
import { descriptorOf, type EccLayout } from '../../media/ecc/layout.js';
import { readDescriptor } from '../../media/ecc/read-descriptor.js';
import type { Job } from './job.js';

export const isEccFile = (ecc: string): boolean => !ecc.trimStart().startsWith('{') && /\.jsonc?\s*$/i.test(ecc);

/** The canonical text of the descriptor at a node. An error has the line of the value at fault. */
export function descriptorAt({ placeOf }: JsonText, node: Node): string {
  try {
    return readDescriptor(getNodeValue(node));
  } catch (error) {
    let path = error instanceof DescriptorError ? [...error.path] : [];
    while (!findNodeAtLocation(node, path)) path = path.slice(0, -1);
    throw placed(placeOf(findNodeAtLocation(node, path)!), error);
  }
}

/** What `resolveEcc` takes. `from` is the file that names it, beside which a descriptor's file is looked for. */
export function readEcc(job: Job, ecc: string, from?: string): string {
  if (!isEccFile(ecc) && !ecc.trimStart().startsWith('{')) return ecc;
  const path = from === undefined || isAbsolute(ecc) ? ecc.trim() : join(dirname(from), ...ecc.trim().split('\\'));
  const json = isEccFile(ecc)
    ? parseJson(job.readText(path), path, 'descriptor')
    : parseJson(ecc, 'the ECC descriptor', 'descriptor');
  return descriptorAt(json, json.root);
}

/** One line for each group of steps. */
export function descriptorText(layout: EccLayout): string {
  const line = (value: unknown): string => JSON.stringify(value).replace(/([,:])(?=["[{\d])/g, '$1 ');
  const lines = Object.entries(descriptorOf(layout)).map(([key, value]: [string, unknown]) =>
    key === 'steps'
      ? `  "steps": [\n${(value as unknown[]).map((group) => `    ${line(group)}`).join(',\n')}\n  ]`
      : `  "${key}": ${line(value)}`,
  );
  return `{\n${lines.join(',\n')}\n}\n`;
}
