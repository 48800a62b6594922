/** What a Redis server's refusals mean. One that has answered is never called unreachable. */
import { FlashkilnError } from '../../errors.js';

const REFUSALS: readonly (readonly [RegExp, string])[] = [
  [/\bREADONLY\b/, "it is a read-only replica. Give its primary's address"],
  [/SELECT is not allowed in cluster/, "a cluster has only database 0. Take the number off the queue's address"],
  [/DB index|SELECT is not allowed/, "it has no database of that number. Check the end of the queue's address"],
  [
    /\b(NOAUTH|WRONGPASS)\b|invalid password/,
    'the user name or the password is missing or wrong. In a password, write % as %25',
  ],
  [/\bOOM\b/, 'its memory is full. Raise its maxmemory'],
  [/\bMISCONF\b/, 'it takes no writes, as it cannot save to its disk'],
  [/\bNOREPLICAS\b/, 'it takes no writes, as too few of its replicas are connected'],
  [/\bDENIED\b/, 'it is in protected mode, and takes no clients from other machines. Give it a password'],
  [/\b(MOVED|CROSSSLOT)\b/, 'it is a part of a cluster, which it did not say at the start'],
];

/** Replies of a server that is starting or changing its role, and will soon serve again. */
const PASSING = /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|UNBLOCKED|NOSCRIPT)\b/;

export const unusable = (name: string, reason: string): FlashkilnError =>
  new FlashkilnError('io', `cannot use the Redis server at ${name}: ${reason}.`);

function refusal(name: string, { name: kind, message }: Error): FlashkilnError | undefined {
  const reason = REFUSALS.find(([pattern]) => pattern.test(message))?.[1];
  if (reason !== undefined) return unusable(name, reason);
  if (kind !== 'ReplyError') return undefined;
  // A command's arguments may be a password or a key.
  const words = message.replace(/,? with args beginning[^]*| script: [^]*/, '').replace(/\.$/, '');
  const advice = /NOPERM|can't (run|access)/.test(words)
    ? '. The user must be able to run INFO and scripts, and to write the keys bull:flashkiln:*, or bull:{flashkiln}:* in a cluster'
    : '';
  return unusable(name, `it answers "${words.slice(0, 200)}"${advice}`);
}

/** One after which a worker's waiting is of no use. */
export const lastingRefusal = (name: string, error: Error): FlashkilnError | undefined =>
  PASSING.test(error.message) ? undefined : refusal(name, error);

export function queueError(name: string, cause: unknown): unknown {
  if (cause instanceof FlashkilnError || !(cause instanceof Error) || cause.name === 'AbortError') return cause;
  const reason = cause.message.replace(/\.$/, '') || (cause as NodeJS.ErrnoException).code;
  return (
    refusal(name, cause) ??
    new FlashkilnError(
      'io',
      `cannot reach the Redis server at ${name}: ${reason}. Check that it runs, and the queue's address.`,
      { cause },
    )
  );
}
