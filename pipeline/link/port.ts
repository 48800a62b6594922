/** The one UDP socket of a job. It is never connected, since a board answers the jump from another port. */
import type { Socket } from 'node:dgram';
import { once } from 'node:events';
import { EDBG_PORT, type EdbgPacket, readEdbg } from '../../codecs/link/edbg.js';
import { readTftp, type TftpAnswer } from '../../codecs/link/tftp.js';
import { FlashkilnError, inputError, streamError, systemCode } from '../../errors.js';
import type { Job } from '../job/job.js';

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

export type Packet = EdbgPacket | TftpAnswer;
/** Gives undefined for a packet that is not the awaited one. */
export type Hear<T> = (packet: Packet, from: Endpoint) => T | undefined;

export const EVERY_ADDRESS = '0.0.0.0';
/** Of the packets that come while nobody waits. A flood loses the rest, as it would on the wire. */
const MOST_KEPT = 64;
/** No host has an address in 0/8, or from the multicast ones on. An answer would go to this PC, or to many. */
const NO_HOST = /^(0|22[4-9]|2[3-5]\d)\./;

// Node's network modules are loaded only when used, as every program that imports the library loads this file.
export const isAddress = (text: string): boolean => process.getBuiltinModule('node:net').isIPv4(text);

export const endpointName = ({ address, port }: Endpoint): string => `${address}:${port}`;

export function readEndpoint(text = EVERY_ADDRESS): Endpoint {
  const [, address = '', port = EDBG_PORT] = /^([\d.]+)(?::(\d{1,5}))?$/.exec(text.trim()) ?? [];
  if (isAddress(address) && Number(port) < 2 ** 16) return { address, port: Number(port) };
  throw inputError(`--listen ${text}: write it as an IPv4 address of this PC and a port, such as 0.0.0.0:980.`);
}

export function bindError(error: unknown, endpoint: Endpoint, platform = process.platform): unknown {
  const denied =
    platform === 'win32'
      ? 'another program has this port to itself, or Windows has reserved it. Close Platform Builder, or see: netsh interface ipv4 show excludedportrange udp'
      : `only root may listen on this port, and boards call no other than ${EDBG_PORT}. Use sudo${platform === 'linux' ? `, or let all users do it: sudo sysctl net.ipv4.ip_unprivileged_port_start=${EDBG_PORT}` : '.'}`;
  const cause = {
    EACCES: denied,
    EADDRINUSE: 'another program listens there, such as Platform Builder or another flashkiln send. Close it.',
    EADDRNOTAVAIL: "this PC has no such address. --listen takes one of the PC's own, and not the board's.",
  }[systemCode(error) ?? ''];
  const place = `UDP ${endpointName(endpoint)}`;
  return cause ? new FlashkilnError('io', `${place}: ${cause}`, { cause: error }) : streamError(error, place);
}

interface Waiting {
  readonly hear: Hear<unknown>;
  readonly resolve: (value: unknown) => void;
  readonly timer: NodeJS.Timeout;
}

export class Port {
  /** Why the system could not send a packet, such as for want of a route. To the board, that is a loss like any other. */
  sendError: Error | undefined;
  private waiting: Waiting | undefined;
  private readonly kept: [Packet, Endpoint][] = [];

  private constructor(
    private readonly job: Job,
    private readonly socket: Socket,
  ) {
    socket.on('error', (error) => job.fail(streamError(error, 'the network')));
    socket.on('message', (bytes, from) => {
      const packet = readTftp(bytes) ?? readEdbg(bytes);
      if (packet && from.port !== 0 && !NO_HOST.test(from.address)) this.take(packet, from);
    });
    job.signal.addEventListener('abort', () => this.settle(undefined));
  }

  static async open(job: Job, endpoint: Endpoint): Promise<Port> {
    const { createSocket } = process.getBuiltinModule('node:dgram');
    // Every address here is a number already, and the system's resolver would cost each packet a turn of the event loop.
    const socket = createSocket({ type: 'udp4', lookup: (address, _, found) => found(null, address, 4) });
    job.atEnd(() => socket.close());
    const listening = once(socket, 'listening');
    socket.bind({ ...endpoint, exclusive: true });
    await listening.catch((error: unknown) => Promise.reject(bindError(error, endpoint)));
    return new Port(job, socket);
  }

  get endpoint(): Endpoint {
    const { address, port } = this.socket.address();
    return { address, port };
  }

  send(packet: Uint8Array, { address, port }: Endpoint): void {
    this.socket.send(packet, port, address);
  }

  /** For a packet that has had no answer. It is slower, as it learns whether the system has sent it. */
  repeat(packet: Uint8Array, { address, port }: Endpoint): void {
    this.socket.send(packet, port, address, (error) => (this.sendError = error ?? undefined));
  }

  /** The first value that `hear` gives, or undefined once the time is up. No packet prolongs it. If `hear` throws, the job fails. */
  async until<T>(milliseconds: number, hear: Hear<T>): Promise<T | undefined> {
    const { signal } = this.job;
    signal.throwIfAborted();
    const value = await new Promise((resolve) => {
      this.waiting = { hear, resolve, timer: setTimeout(this.timeUp, Math.max(Math.ceil(milliseconds), 0)) };
      while (this.waiting && this.kept.length > 0) this.take(...this.kept.shift()!);
    });
    signal.throwIfAborted();
    return value as T | undefined;
  }

  /** After a stall of this process, timers run before the packets that came in time. */
  private readonly timeUp = (): void => {
    const { waiting } = this;
    setImmediate(() => this.waiting === waiting && this.settle(undefined));
  };

  private settle(value: unknown): void {
    clearTimeout(this.waiting?.timer);
    this.waiting?.resolve(value);
    this.waiting = undefined;
  }

  private take(packet: Packet, from: Endpoint): void {
    if (!this.waiting) {
      if (this.kept.length < MOST_KEPT) this.kept.push([packet, from]);
      return;
    }
    try {
      const value = this.waiting.hear(packet, from);
      if (value !== undefined) this.settle(value);
    } catch (error) {
      this.job.fail(error);
    }
  }
}
