/** The address after `--queue`. No message repeats it, as it may hold a password. */
import { inputError } from '../../errors.js';

/** A `%` that starts no escape shows that the text is meant as it stands. */
function escaped(text: string): string {
  try {
    decodeURIComponent(text);
    return text;
  } catch {
    return text.replaceAll('%', '%25');
  }
}

/** In the one spelling that the client reads as we do: it takes only a plain `rediss://` for TLS. */
export function redisAddress(text: string): URL {
  const address = URL.canParse(text) ? new URL(text) : undefined;
  // An "@" after the host shows a password that was cut short, and then the host is a part of that.
  const isCut = address && [address.pathname, address.hash, ...address.searchParams.keys()].join().includes('@');
  if (!address?.hostname || !/^rediss?:$/.test(address.protocol) || isCut) {
    throw inputError(
      'the queue must be an address such as redis://host:6379 or rediss://:password@host:6379/0. In a password, write / ? # as %2F %3F %23.',
    );
  }
  if (![address.pathname.slice(1), ...address.searchParams.getAll('db')].every((db) => /^\d*\/?$/.test(db)))
    throw inputError("the queue's database must be a number, as in redis://host:6379/2.");
  if (address.searchParams.has('keyPrefix'))
    throw inputError('a queue cannot have a keyPrefix. Give it a database of its own.');
  address.username = escaped(address.username);
  address.password = escaped(address.password);
  if (address.protocol === 'rediss:') address.searchParams.delete('tls');
  return address;
}
