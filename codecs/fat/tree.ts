/** Turns a list of paths into folders, and finds the names that cannot be stored side by side. */

import { inputError } from '../../errors.js';
import { ATTRIBUTES, type FileEntry } from '../file-entry.js';
import { checkName, checkPath, checkPathSize, foldName, shown } from './names.js';

/** Files and folders in one volume, for writing and for reading. */
const MOST_ENTRIES = 1_000_000;

export const KEPT_ATTRIBUTES = ATTRIBUTES.readOnly | ATTRIBUTES.hidden | ATTRIBUTES.system | ATTRIBUTES.archive;

export interface TreeNode {
  name: string;
  folded: string;
  parent: TreeNode | undefined;
  readonly path: string;
  readonly depth: number;
  /** A folder's contents by folded name, in the order of their arrival. Files have none. */
  readonly children: Map<string, TreeNode> | undefined;
  /** A file's index among the entries. */
  readonly entry: number;
  readonly size: number;
  modified: number;
  attributes: number;
  /** These three are filled in by `allocate`. The first cluster is 0 if there are none. */
  cluster: number;
  clusters: number;
  slots: number;
  readonly source: FileEntry;
  /** The same file or folder in an earlier layout, while this one is made. */
  earlier: TreeNode | undefined;
  /** What a later layout may take over: the slots that it takes in its parent, and a folder's own as they were written. */
  ownSlots: number | undefined;
  encoded: Buffer | undefined;
}

export function checkEntryCount(count: number): void {
  if (count > MOST_ENTRIES)
    throw inputError(`the volume has more files and folders than the limit of ${MOST_ENTRIES}.`);
}

function createNode(
  parent: TreeNode | undefined,
  name: string,
  source: FileEntry,
  entry: number,
  earlier?: TreeNode,
): TreeNode {
  return {
    name,
    folded: earlier?.folded ?? foldName(name),
    parent,
    path: source.path,
    depth: parent ? parent.depth + 1 : 0,
    children: source.isFolder ? new Map() : undefined,
    entry,
    size: source.isFolder ? 0 : source.size,
    modified: source.modified,
    attributes: source.attributes & KEPT_ATTRIBUTES,
    cluster: 0,
    clusters: 0,
    slots: 0,
    source,
    earlier,
    ownSlots: earlier?.ownSlots,
    encoded: undefined,
  };
}

function impliedFolder(path: string, modified: number): FileEntry {
  return { path, isFolder: true, size: 0, modified, attributes: 0 };
}

function clash(old: TreeNode, added: TreeNode): Error {
  const [first, second] = [shown(old.path), shown(added.path)];
  if (Boolean(old.children) !== Boolean(added.children)) {
    const [file, folder] = old.children ? [second, first] : [first, second];
    return inputError(`the file ${file} and the folder ${folder} have the same name. Rename one.`);
  }
  if (old.path === added.path) return inputError(`${first}: the file is stored twice.`);
  return inputError(`${first} and ${second} have the same name when case is ignored, as FAT does. Rename one.`);
}

/**
 * The root, then every file and folder in the order of `entries`. An implied folder comes where it is first needed.
 * `before` is the tree of a list that these entries have added to, whose names need no second look.
 */
export function buildTree(entries: readonly FileEntry[], time: number, before: readonly TreeNode[] = []): TreeNode[] {
  checkEntryCount(entries.length);
  const root = { ...createNode(undefined, '', impliedFolder('', time), -1), earlier: before[0] };
  const nodes: TreeNode[] = [root];
  const folders = new Map<string, TreeNode>();

  const knownNode = (earlier: TreeNode, entry: number): TreeNode =>
    createNode(
      earlier.depth === 1 ? root : folders.get(earlier.parent!.path),
      earlier.name,
      earlier.source,
      entry,
      earlier,
    );

  function newNode(source: FileEntry, entry: number): TreeNode {
    const { path } = source;
    const slash = path.lastIndexOf('/');
    const parent = slash < 0 ? root : parentFolder(path.slice(0, slash), path);
    const earlier = before[nodes.length]?.path === path ? before[nodes.length] : undefined;
    const node = createNode(parent, path.slice(slash + 1), source, entry, earlier);
    checkName(node.name, path);
    checkPathSize(path, node.depth);
    return node;
  }

  function add(source: FileEntry, entry: number): TreeNode {
    const { path } = source;
    const next = before[nodes.length];
    const isKnown = next?.source === source && (next.depth === 1 || folders.has(next.parent!.path));
    const node = isKnown ? knownNode(next, entry) : newNode(source, entry);
    const parent = node.parent!;
    const old = parent.children!.get(node.folded);
    if (old) throw clash(old, node);
    checkEntryCount(nodes.length);
    parent.children!.set(node.folded, node);
    if (node.children) folders.set(path, node);
    nodes.push(node);
    return node;
  }

  function parentFolder(path: string, childPath: string): TreeNode {
    const known = folders.get(path);
    if (known) return known;
    // Checked whole, so that an error names the path that was given, and the recursion is bounded.
    checkPath(childPath);
    return add(impliedFolder(path, time), -1);
  }

  entries.forEach((source, entry) => {
    const known = source.isFolder ? folders.get(source.path) : undefined;
    if (known) {
      known.modified = source.modified;
      known.attributes = source.attributes & KEPT_ATTRIBUTES;
    } else add(source, entry);
  });
  return nodes;
}

const isAsBefore = ({ earlier, cluster, clusters, size, modified, attributes, children }: TreeNode): boolean =>
  earlier?.cluster === cluster &&
  earlier.clusters === clusters &&
  earlier.size === size &&
  earlier.modified === modified &&
  earlier.attributes === attributes &&
  Boolean(earlier.children) === Boolean(children);

/** A folder's slots. They are not encoded again if it, its parent and all in it are as in the earlier layout. */
export function folderBytes(folder: TreeNode, encode: (folder: TreeNode) => Buffer): Buffer {
  const { earlier, parent, children } = folder;
  let isSame = earlier?.encoded !== undefined && earlier.children!.size === children!.size && isAsBefore(folder);
  isSame &&= parent?.cluster === earlier!.parent?.cluster;
  if (isSame) children!.forEach((child) => (isSame &&= isAsBefore(child)));
  return (folder.encoded = isSame ? earlier!.encoded! : encode(folder));
}

/** Makes the root of a tree the one hidden folder of a new root. Paths stay as they are. */
export function hideRoot(nodes: readonly TreeNode[], name: string): TreeNode[] {
  const hidden = nodes[0]!;
  const root = createNode(undefined, '', impliedFolder('', hidden.modified), -1);
  Object.assign(hidden, { name, folded: foldName(name), parent: root, attributes: ATTRIBUTES.hidden });
  root.children!.set(hidden.folded, hidden);
  return [root, ...nodes];
}
