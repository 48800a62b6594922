/** Which names stand for something that can only be read or written in order. */
import { fstatSync, type Stats, statSync } from 'node:fs';
import type { Output } from './given.js';

/** Standard input or output. */
export const STANDARD = '-';

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    // Whoever opens it will say what is wrong.
    return undefined;
  }
}

export function isPipe(path: string): boolean {
  const stats = path === STANDARD ? undefined : statsOf(path);
  return (
    path === STANDARD || (stats !== undefined && (stats.isFIFO() || stats.isCharacterDevice() || stats.isSocket()))
  );
}

export function isStandardOutput(path: string): boolean {
  if (path === STANDARD || /^\/dev\/(stdout|fd\/1)$/.test(path)) return true;
  const stats = statsOf(path);
  return stats?.isFIFO() === true && stats.ino === fstatSync(1).ino && stats.dev === fstatSync(1).dev;
}

/** What messages call an input. */
export const inputName = (name: string): string => (name === STANDARD ? 'standard input' : name);

export const isStreamOutput = (target: Output): boolean =>
  typeof target !== 'string' || isPipe(target) || isStandardOutput(target);

/** A socket waits without holding a thread, so Ctrl-C is seen however long the other end takes. */
export const isPollable = (stats: Stats): boolean =>
  process.platform !== 'win32' && (stats.isFIFO() || stats.isSocket());
