import { readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { explained, inputError } from '../../errors.js';
import { isRunning, processSpace } from '../../host.js';
import { EEPROM_SIZE } from './protocol.js';

/** An EEPROM image is the bare bytes. */
export function readEepromFile(path: string): Buffer {
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size === EEPROM_SIZE) return readFileSync(path);
    const found = stats.isFile() ? `this has ${stats.size}` : 'this is not a file';
    throw inputError(`${path}: an EEPROM image has ${EEPROM_SIZE} bytes, but ${found}.`);
  } catch (error) {
    throw explained(error, path);
  }
}

/** Writes beside the target and renames, so that a crash leaves the old image or the new one. */
export function writeEepromFile(path: string, bytes: Uint8Array): void {
  const folder = dirname(path);
  const prefix = `.${basename(path)}.saving-${processSpace()}-`;
  const temporary = join(folder, `${prefix}${process.pid}`);
  try {
    for (const name of readdirSync(folder)) {
      const writer = name.startsWith(prefix) ? Number(name.slice(prefix.length)) : 0;
      if (writer === process.pid || (writer > 0 && !isRunning(writer))) rmSync(join(folder, name), { force: true });
    }
    try {
      writeFileSync(temporary, bytes, { flag: 'wx', flush: true });
      renameSync(temporary, path);
    } finally {
      rmSync(temporary, { force: true });
    }
  } catch (error) {
    throw explained(error, path);
  }
}
