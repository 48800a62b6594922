/** Which processors an installer's programs are made for. */
import { DOS, PE } from '../../rom/pe.js';
import type { Archive } from '../contract.js';
import type { Manifest } from './manifest.js';

const SIGNATURE = 0x4550;
const DIRECTORY_SIZE = 8;
const RUNTIME_DIRECTORY = 14;
const RUNTIME_AT = PE.directories + RUNTIME_DIRECTORY * DIRECTORY_SIZE;
const HEAD = 4096;

/** Undefined for what is no PE file, and for a .NET assembly, which says x86 and runs on any. */
function machineOf(head: Buffer): number | undefined {
  const at = head.length > DOS.size && head.toString('latin1', 0, 2) === 'MZ' ? head.readUInt32LE(DOS.peOffset) : HEAD;
  if (at + RUNTIME_AT + DIRECTORY_SIZE > head.length || head.readUInt32LE(at) !== SIGNATURE) return undefined;
  const machine = head.readUInt16LE(at + PE.machine);
  const isManaged =
    head.readUInt32LE(at + PE.directoryCount) > RUNTIME_DIRECTORY && head.readUInt32LE(at + RUNTIME_AT) !== 0;
  return isManaged ? undefined : machine;
}

export async function nativeMachines(archive: Archive, { files }: Manifest): Promise<number[]> {
  const names = new Set(
    files.flatMap(({ path, member }) => (/\.(exe|dll|cpl)$/i.test(path) ? member.toLowerCase() : [])),
  );
  const machines = new Set<number>();
  let head = Buffer.alloc(0);
  for await (const { bytes, isLast } of archive.read(
    archive.entries.flatMap(({ path }, index) => (names.has(path.toLowerCase()) ? index : [])),
  )) {
    if (head.length < HEAD) head = Buffer.concat([head, bytes.subarray(0, HEAD)]);
    if (!isLast) continue;
    const machine = machineOf(head);
    if (machine !== undefined) machines.add(machine);
    head = Buffer.alloc(0);
  }
  return [...machines];
}
