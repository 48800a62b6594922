/** EBOOT's own packets: BOOTME, with which a board calls for a download, and the jump, which ends one. */
import { withColons } from '../boot/addresses.js';
import { packetText } from './text.js';

export const EDBG_PORT = 980;

const SIGNATURE = 0x45444247;
const HEADER = { service: 4, flags: 5, sequence: 6, command: 7, size: 8 };
const BOOTME = { mac: 10, ip: 16, platform: 20, name: 37, cpu: 54, end: 55 };
const JUMP = { transport: 9, size: 28 };
const ADMINISTRATION = 0xff;
const FLAG = { fromBoard: 1, isAnswer: 4 };
const COMMAND = { bootMe: 0, jump: 2 };
const ETHERNET = 1;
/** By the high nibble, and named as in a ROM's header. Only ARM has been seen. */
const CPUS: Readonly<Record<number, string>> = { 1: 'SH', 2: 'MIPS', 3: 'x86', 4: 'ARM' };

export interface BootMe {
  readonly kind: 'call';
  /** It counts the calls since the board's reset, up to 255. */
  readonly sequence: number;
  readonly name: string;
  readonly platform: string;
  readonly mac: string;
  readonly cpu: string | undefined;
}

export type EdbgPacket = BootMe | { readonly kind: 'jumped' };

/** Undefined for all that is not a board's BOOTME, or its answer to `jumpPacket`. */
export function readEdbg(packet: Buffer): EdbgPacket | undefined {
  if (packet.length < HEADER.size || packet.readUInt32BE() !== SIGNATURE) return undefined;
  const [flags, sequence, command] = [packet[HEADER.flags]!, packet[HEADER.sequence]!, packet[HEADER.command]];
  if (packet[HEADER.service] !== ADMINISTRATION || !(flags & FLAG.fromBoard)) return undefined;
  if (flags & FLAG.isAnswer) return command === COMMAND.jump && sequence === 0 ? { kind: 'jumped' } : undefined;
  if (command !== COMMAND.bootMe || packet.length < BOOTME.end) return undefined;
  return {
    kind: 'call',
    sequence,
    name: packetText(packet.subarray(BOOTME.name, BOOTME.cpu)),
    platform: packetText(packet.subarray(BOOTME.platform, BOOTME.name)),
    mac: withColons(packet.toString('hex', BOOTME.mac, BOOTME.ip)),
    cpu: CPUS[packet[BOOTME.cpu]! >> 4],
  };
}

/** It asks for no debug service, and no clean boot. */
export function jumpPacket(): Buffer {
  const packet = Buffer.alloc(JUMP.size);
  packet.writeUInt32BE(SIGNATURE);
  packet[HEADER.service] = ADMINISTRATION;
  packet[HEADER.command] = COMMAND.jump;
  packet[JUMP.transport] = ETHERNET;
  return packet;
}
