/** `%CEn%` and `%InstallDir%`. */
import { inputError } from '../../../errors.js';
import { formatSize, MiB } from '../../../quantities.js';
import { memberPathParts } from '../member-path.js';

/** Those of plain Windows CE in English. Pocket PC and other languages differ, so users can override them. */
const CE_FOLDERS: Readonly<Record<number, string>> = {
  1: '\\Program Files',
  2: '\\Windows',
  3: '\\Windows\\Desktop',
  4: '\\Windows\\StartUp',
  5: '\\My Documents',
  6: '\\Program Files\\Accessories',
  7: '\\Program Files\\Communications',
  8: '\\Program Files\\Games',
  9: '\\Program Files\\Pocket Outlook',
  10: '\\Program Files\\Office',
  11: '\\Windows\\Programs',
  12: '\\Windows\\Programs\\Accessories',
  13: '\\Windows\\Programs\\Communications',
  14: '\\Windows\\Programs\\Games',
  15: '\\Windows\\Fonts',
  16: '\\Windows\\Recent',
  17: '\\Windows\\Favorites',
  18: '\\Windows\\AppMgr',
  19: '\\Application Data',
};

/** Macros and shared strings let a small manifest spell out a great deal. */
const MAX_EXPANDED = 16 * MiB;

/** A path as the device writes it: from the root, with single backslashes. */
export function devicePath(path: string): string {
  return `\\${memberPathParts(path).join('\\')}`;
}

/** Gives a function that replaces the macros in a text. */
export function macroExpander(
  installDir: string,
  overrides: Readonly<Record<number, string>> = {},
): (text: string) => string {
  let expanded = 0;
  function counted(text: string): string {
    expanded += text.length;
    if (expanded > MAX_EXPANDED) {
      throw inputError(`its paths and values add up to more than the limit of ${formatSize(MAX_EXPANDED)}.`);
    }
    return text;
  }

  function ceFolder(number: number): string {
    const folder = overrides[number] ?? CE_FOLDERS[number];
    if (folder === undefined) {
      throw inputError(`it uses %CE${number}%, which is no standard folder. Name it with --ce-folder ${number}=PATH.`);
    }
    return devicePath(folder);
  }

  function expand(text: string, home: string): string {
    return counted(text).replace(/%(?:CE(\d+)|InstallDir)%(\\?)/gi, (_, number: string | undefined, after: string) => {
      const folder = number === undefined ? home : ceFolder(Number(number));
      return counted(folder === '\\' ? folder : folder + after);
    });
  }

  const home = devicePath(expand(installDir, '\\'));
  return (text) => expand(text, home);
}
