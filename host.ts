/** Questions about this machine that both the pipeline and the peripherals ask. */
import { readFileSync, readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { isAbsolute, relative, sep } from 'node:path';
import { systemCode } from './errors.js';

/** By their names alone: resolve links first. A folder is inside itself. */
export function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

/** Of one of Linux's own files. Windows would look for it on whichever drive is current. */
function digitsOf(read: () => string): string {
  if (process.platform !== 'linux') return '';
  try {
    return read().replace(/pid|\W/g, '');
  } catch {
    // A container may lack it.
    return '';
  }
}

/**
 * A word that two processes share only if a process id means the same to both. The host name is not enough: containers
 * may share it and yet number their processes apart, and two machines may both be "localhost".
 */
export function processSpace(): string {
  const machine = digitsOf(() => readFileSync('/etc/machine-id', 'latin1')).slice(0, 6);
  const namespace = digitsOf(() => readlinkSync('/proc/self/ns/pid'));
  return [hostname(), machine, namespace].filter(Boolean).join('_').replace(/\W/g, '_');
}

/** Of a process in this `processSpace`. */
export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return systemCode(error) !== 'ESRCH';
  }
}
