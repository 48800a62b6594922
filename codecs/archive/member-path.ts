import { inputError } from '../../errors.js';

export const MAX_PATH_LENGTH = 1024;

/** A name in quotes for a message, with control characters made visible. */
export function quotedName(name: string): string {
  const shown = name.length > 200 ? `${name.slice(0, 200)}...` : name;
  return `"${shown.replace(/\p{Cc}/gu, (control) => `<${control.charCodeAt(0).toString(16).padStart(2, '0')}>`)}"`;
}

function refusal(name: string, cause: string): Error {
  return inputError(`the path ${quotedName(name)} ${cause}.`);
}

export function checkPathLength(path: string): void {
  if (path.length > MAX_PATH_LENGTH) throw refusal(path, `is longer than the limit of ${MAX_PATH_LENGTH} characters`);
}

/** The parts of a path in an archive. A leading separator means the archive's own root, which has no parts. */
export function memberPathParts(name: string): string[] {
  checkPathLength(name);
  if (name.includes('\0')) throw refusal(name, 'has a NUL character');
  const parts = name.split(/[\\/]/).filter((part) => part !== '' && part !== '.');
  // Windows drops the spaces at the end of a name.
  if (parts.some((part) => part.trimEnd() === '..')) throw refusal(name, 'has "..", so it could leave its folder');
  if (parts.some((part) => /^[a-z]:/i.test(part))) {
    throw refusal(name, 'has a drive letter, so it could leave its folder');
  }
  return parts;
}

/** A member's name as a relative path with `/` between its parts, which cannot leave the folder it is joined to. */
export function safeMemberPath(name: string): string {
  const parts = memberPathParts(name);
  if (parts.length === 0) throw refusal(name, 'names no file');
  return parts.join('/');
}

/** For writers: refuses a path that a reader would refuse, or would take for another. */
export function checkStorablePath(path: string): void {
  if (safeMemberPath(path) !== path || path.includes(':')) {
    throw refusal(path, 'cannot be archived, because Windows gives a backslash or a colon another meaning');
  }
}
