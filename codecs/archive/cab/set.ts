/** Finds all the cabinets of a split set, starting from any one of them. */
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { at, explained, inputError, systemCode } from '../../../errors.js';
import { checkMemberCount } from '../contract.js';
import { ArchiveFile, type NamedPath } from '../archive-file.js';
import { quotedName } from '../member-path.js';
import { type Cabinet, readCabinet } from './cabinet.js';

const MAX_PARTS = 500;

/** A link is looked up in the folder's listing and never joined to a path, so it cannot lead elsewhere. */
function findIn(folder: string, name: string): string | undefined {
  let names: string[];
  try {
    names = readdirSync(folder).sort();
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return undefined;
    throw explained(error, folder);
  }
  const wanted = name.toLowerCase();
  return names.includes(name) ? name : names.find((other) => other.toLowerCase() === wanted);
}

/** A part may be a scratch copy, whose neighbours lie where it came from. */
function findPart(from: NamedPath, name: string): NamedPath {
  for (const folder of new Set([dirname(from.path), dirname(from.name)])) {
    const found = findIn(folder, name);
    if (found !== undefined) return { path: join(folder, found), name: join(dirname(from.name), found) };
  }
  throw inputError(
    `${from.name}: it is a part of a set, and the part ${quotedName(name)} is missing. All must be in one folder.`,
  );
}

function strangerError(from: Cabinet, part: Cabinet): Error {
  return inputError(
    `${part.file.name}: it is part ${part.setIndex + 1} of set ${part.setId}, which does not fit beside ` +
      `${from.file.name}, part ${from.setIndex + 1} of set ${from.setId}.`,
  );
}

/** Gives the parts in order. If it fails, it closes the files that it opened. */
export function readSet(file: ArchiveFile, encoding: string | undefined): Cabinet[] {
  const given = at(file.name, () => readCabinet(file, encoding));
  const known = new Map([[given.setIndex, given]]);
  const opened: ArchiveFile[] = [];
  let fileCount = given.files.length;

  function follow(from: Cabinet, name: string, fits: (index: number) => boolean): Cabinet {
    if (known.size >= MAX_PARTS) throw inputError(`${file.name}: its set has more than ${MAX_PARTS} parts, the limit.`);
    const neighbour = new ArchiveFile(findPart(from.file, name));
    opened.push(neighbour);
    const part = at(neighbour.name, () => readCabinet(neighbour, encoding));
    if (part.setId !== from.setId || !fits(part.setIndex)) throw strangerError(from, part);
    fileCount += part.files.length;
    at(file.name, () => checkMemberCount(fileCount));
    known.set(part.setIndex, part);
    return part;
  }

  try {
    // A link back may skip parts, because it names the one where a continued file starts. Links forward skip none.
    // The index moves one way in each walk, so neither can loop.
    let part = given;
    while (part.previous !== undefined) part = follow(part, part.previous, (index) => index < part.setIndex);
    const parts = [part];
    while (part.next !== undefined) {
      part = known.get(part.setIndex + 1) ?? follow(part, part.next, (index) => index === part.setIndex + 1);
      parts.push(part);
    }
    if (parts.length < known.size) throw strangerError(part, given);
    return parts;
  } catch (error) {
    for (const neighbour of opened) neighbour.close();
    throw error;
  }
}
