/** The optional packages and the server behind `--queue`. Nothing else in flashkiln needs them. */
import type { Cluster, Redis } from 'ioredis';
import { FlashkilnError, inputError } from '../../errors.js';
import type { Job } from '../job/job.js';
import type { JobOptions, WorkbookOptions } from '../job/options.js';
import type { LotRequest } from './lot.js';
import { redisAddress } from './redis-address.js';
import { queueError, unusable } from './redis-errors.js';

const CONNECT_MILLISECONDS = 4000;
/** For what is only polite, such as taking back jobs. A frozen server must not keep a command from ending. */
const PARTING_MILLISECONDS = 2000;
const OLDEST_VERSION = 5;

type Packages = [typeof import('bullmq'), Pick<typeof import('ioredis'), 'Redis' | 'Cluster'>];

/** A job on the queue: some units of a lot. */
export interface UnitsJob {
  readonly request: LotRequest & WorkbookOptions & Pick<JobOptions, 'encoding' | 'allow'>;
  /** The lock of the batch that queued it, and the digest that the lot had there. */
  readonly lock: string;
  readonly digest: string;
  readonly first: number;
  readonly count: number;
}

export interface Connection {
  readonly bullmq: typeof import('bullmq');
  readonly redis: Redis | Cluster;
  readonly queueName: string;
  /** For BullMQ, whose own check of the server would print on the console. */
  readonly settings: { readonly connection: Redis | Cluster; readonly skipVersionCheck: true };
  /** Its `maxmemory-policy`, if that lets it drop keys. */
  readonly evicts: string | undefined;
  /** The server's address, without a password. */
  readonly name: string;
}

async function loadPackages(): Promise<Packages> {
  try {
    return await Promise.all([import('bullmq'), import('ioredis')]);
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).endsWith('MODULE_NOT_FOUND')) throw error;
    throw inputError('a queue needs two optional packages. Install them beside flashkiln: npm install bullmq ioredis');
  }
}

/** Undefined if it has not settled in time. */
async function within<T>(milliseconds: number, waiting: Promise<T>): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), milliseconds)));
  return Promise.race([waiting, late]).finally(() => clearTimeout(timer));
}

/** Gives the server a moment for something whose failure changes nothing. */
export const briefly = (waiting: Promise<unknown>): Promise<unknown> =>
  within(PARTING_MILLISECONDS, waiting).catch(() => {});

export function noteEviction(job: Job, { name, evicts }: Connection): void {
  if (evicts === undefined) return;
  job.report(
    'queue-eviction',
    name,
    `its eviction policy is ${evicts}, so it may drop jobs when its memory is full. Set its maxmemory-policy to noeviction.`,
  );
}

const fieldOf = (info: string, name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, 'm').exec(info)?.[1];

/** The first connection is tried once. A worker then reconnects for ever, and a batch gives up. */
export async function connect(url: string, reconnects: boolean): Promise<Connection> {
  const address = redisAddress(url);
  const name = `${address.protocol}//${address.host}`;
  const [bullmq, ioredis] = await loadPackages();
  let connected = false;
  let lastError: Error | undefined;
  const retryStrategy = (): number | null => (connected && reconnects ? 1000 : null);
  const common = {
    maxRetriesPerRequest: null,
    commandTimeout: reconnects ? undefined : 30_000,
    disconnectTimeout: 500,
  };
  const first = new ioredis.Redis(address.href, { ...common, lazyConnect: true, retryStrategy });
  let redis: Redis | Cluster = first;

  async function start(): Promise<void> {
    redis.on('error', (error: Error & { lastNodeError?: Error }) => (lastError = error.lastNodeError ?? error));
    await redis.connect();
  }

  /** The address may be that of any node. The cluster's client finds the one with the queue, and follows it. */
  async function joinCluster(): Promise<void> {
    const { host, port, username, password, tls } = first.options;
    first.disconnect();
    redis = new ioredis.Cluster([{ host, port }], {
      lazyConnect: true,
      clusterRetryStrategy: retryStrategy,
      // Certificates name hosts, and not the addresses that the client would put in their place.
      dnsLookup: (hostName, done) => done(null, hostName),
      redisOptions: { ...common, username, password, tls },
    });
    await start();
  }

  /** Left to themselves, the packages go on in database 0, and wait for ever on a server that takes no writes. */
  async function open(): Promise<Connection> {
    await start();
    const info = await first.info();
    const [version, policy] = [fieldOf(info, 'redis_version'), fieldOf(info, 'maxmemory_policy')];
    if (version !== undefined && parseInt(version) < OLDEST_VERSION)
      throw unusable(name, `it has version ${version}, but a queue needs ${OLDEST_VERSION} or later`);
    if (first.options.db) await first.select(first.options.db);
    const isCluster = fieldOf(info, 'cluster_enabled') === '1';
    if (isCluster) {
      const state = String(await first.cluster('INFO'));
      if (fieldOf(state, 'cluster_state') !== 'ok')
        throw unusable(name, 'its cluster is down, or has slots without a node');
      // A lone node may not know its own address, and so cannot tell it.
      if (fieldOf(state, 'cluster_known_nodes') !== '1') await joinCluster();
    }
    // A script's keys must all lie on one node of a cluster, and the braces see to that.
    const queueName = isCluster ? '{flashkiln}' : 'flashkiln';
    await redis.eval("return redis.call('set', KEYS[1], '', 'px', 1)", 1, `bull:${queueName}:write-test`);
    const settings = { connection: redis, skipVersionCheck: true } as const;
    return { bullmq, redis, name, queueName, settings, evicts: policy === 'noeviction' ? undefined : policy };
  }

  try {
    // A server that accepts the connection and then says nothing must not hang us either.
    const connection = await within(CONNECT_MILLISECONDS, open());
    if (!connection) throw new Error('it does not answer');
    connected = true;
    return connection;
  } catch (error) {
    redis.disconnect();
    throw queueError(name, error instanceof FlashkilnError ? error : (lastError ?? error));
  }
}
