/** The optional packages and the server behind `--queue`. Nothing else in flashkiln needs them. */
import type { Redis } from 'ioredis';
import { FlashkilnError, inputError } from '../../errors.js';
import type { LotRequest } from './lot.js';
import { redisAddress } from './redis-address.js';

export const QUEUE_NAME = 'flashkiln';
const CONNECT_MILLISECONDS = 4000;
const OLDEST_VERSION = 5;

/** Replies after which trying again is of no use, and what they mean. */
const REFUSALS: readonly (readonly [RegExp, string])[] = [
  [/\bREADONLY\b/, "it is a read-only replica. Give its primary's address"],
  [/DB index|SELECT is not allowed/, 'it has no database of that number. Check the end of the --queue address'],
  [
    /\b(NOAUTH|WRONGPASS)\b|invalid password/,
    'the user name or the password is missing or wrong. In a password, write % as %25',
  ],
  [/\bNOPERM\b/, `the user may not run scripts, or write the keys bull:${QUEUE_NAME}:*`],
];

/** A job on the queue: some units of a lot. */
export interface UnitsJob {
  readonly request: LotRequest & { readonly encoding?: string; readonly allow?: readonly string[] };
  /** The lock of the batch that queued it, and the digest that the lot had there. */
  readonly lock: string;
  readonly digest: string;
  readonly first: number;
  readonly count: number;
}

export interface Connection {
  readonly bullmq: typeof import('bullmq');
  readonly redis: Redis;
  /** The server's address, without a password. */
  readonly name: string;
}

async function loadPackages(): Promise<[typeof import('bullmq'), { Redis: typeof Redis }]> {
  try {
    return await Promise.all([import('bullmq'), import('ioredis')]);
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).endsWith('MODULE_NOT_FOUND')) throw error;
    throw inputError('a queue needs two optional packages. Install them beside flashkiln: npm install bullmq ioredis');
  }
}

const unusable = (name: string, reason: string): FlashkilnError =>
  new FlashkilnError('io', `cannot use the Redis server at ${name}: ${reason}.`);

export function refusal(name: string, { message }: Error): FlashkilnError | undefined {
  const reason = REFUSALS.find(([pattern]) => pattern.test(message))?.[1];
  return reason === undefined ? undefined : unusable(name, reason);
}

export function queueError(name: string, cause: unknown): unknown {
  if (cause instanceof FlashkilnError || !(cause instanceof Error) || cause.name === 'AbortError') return cause;
  const reason = cause.message.replace(/\.$/, '') || (cause as NodeJS.ErrnoException).code;
  return (
    refusal(name, cause) ??
    new FlashkilnError(
      'io',
      `cannot reach the Redis server at ${name}: ${reason}. Check that it runs, and the --queue address.`,
      { cause },
    )
  );
}

/** Left to themselves, the packages go on in database 0, and wait for ever on a server that takes no writes. */
async function checkServer(redis: Redis, name: string): Promise<void> {
  const version = /^redis_version:([\d.]+)/m.exec(await redis.info())?.[1];
  if (version !== undefined && parseInt(version) < OLDEST_VERSION)
    throw unusable(name, `it has version ${version}, but a queue needs ${OLDEST_VERSION} or later`);
  if (redis.options.db) await redis.select(redis.options.db);
  await redis.eval("return redis.call('del', KEYS[1])", 1, `bull:${QUEUE_NAME}:write-test`);
}

/** The first connection is tried once. A worker then reconnects for ever, and a batch gives up. */
export async function connect(url: string, reconnects: boolean): Promise<Connection> {
  const address = redisAddress(url);
  const name = `${address.protocol}//${address.host}`;
  const [bullmq, ioredis] = await loadPackages();
  let connected = false;
  let lastError: Error | undefined;
  const redis = new ioredis.Redis(address.href, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    commandTimeout: reconnects ? undefined : 30_000,
    retryStrategy: () => (connected && reconnects ? 1000 : null),
  });
  redis.on('error', (error: Error) => (lastError = error));
  let timer;
  try {
    // A server that accepts the connection and then says nothing must not hang us either.
    const silence = new Promise(
      (_, reject) => (timer = setTimeout(() => reject(new Error('it does not answer')), CONNECT_MILLISECONDS)),
    );
    await Promise.race([redis.connect().then(() => checkServer(redis, name)), silence]);
  } catch (error) {
    redis.disconnect();
    throw queueError(name, error instanceof FlashkilnError ? error : (lastError ?? error));
  } finally {
    clearTimeout(timer);
  }
  connected = true;
  return { bullmq, redis, name };
}
