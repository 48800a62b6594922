/** The one way in which a job moves bytes: a chain of stages, which waits, fails and aborts in one way. */
import { Duplex, PassThrough } from 'node:stream';
import { asStream, chainUnchecked, flushable, gen, none } from 'stream-chain';
import type { Job } from '../job/job.js';

/** A function as stream-chain takes it: it may give an item, `none`, a promise or an iterator. */
type Link = (item: never) => unknown;

/** What takes `In` and gives `Out`. A stage serves one flow. */
export interface Stage<In, Out> {
  /** Functions in a row take each item in turn. A number between two lets the first run that many items ahead. */
  readonly links: readonly (Link | Duplex | number)[];
  /** Settles once it has no more work under way that uses the job's files or memory. */
  readonly settled?: () => Promise<unknown>;
  /** Never set. It carries the types. */
  readonly types?: (item: In) => Out;
}

export type End<In> = Stage<In, never>;
export type Source<Item> = Iterable<Item> | AsyncIterable<Item>;

export function joined<A, B, C>(first: Stage<A, B>, second: Stage<B, C>): Stage<A, C> {
  return {
    links: [...first.links, ...second.links],
    settled: () => Promise.all([first.settled?.(), second.settled?.()]),
  };
}

const iterator = (items: Source<unknown> | Promise<unknown[]>): unknown =>
  items instanceof Promise
    ? items.then(iterator)
    : Symbol.asyncIterator in items
      ? items[Symbol.asyncIterator]()
      : items[Symbol.iterator]();

/**
 * Gives any number of items for each that it takes, and then those of `last`. Where a lot has a flow for each unit, those
 * should be arrays: V8 keeps all that an inner generator function can see until its next full collection.
 */
export function step<In, Out>(
  each: (item: In) => Source<Out>,
  last: () => Source<Out> | Promise<Out[]> = () => [],
): Stage<In, Out> {
  return { links: [flushable((item: In | typeof none) => iterator(item === none ? last() : each(item as In)))] };
}

/** Passes each item on, once `see` has seen it. */
export function watching<Item>(see: (item: Item) => void): Stage<Item, Item> {
  return { links: [(item: Item) => (see(item), item)] };
}

/** Ends a flow. The next item waits for the promise that `take` may give. */
export function fold<In>(take: (item: In) => unknown, last?: () => unknown): End<In> {
  function run(item: In | typeof none): unknown {
    const taking = item === none ? last?.() : take(item as In);
    return taking instanceof Promise ? taking.then(() => none) : none;
  }
  return { links: [flushable(run)] };
}

/** Ends a flow in a function that takes the items at its own pace. */
export function consuming<In>(take: (items: AsyncIterableIterator<In>) => Promise<void>): End<In> {
  const items = new PassThrough({ objectMode: true, highWaterMark: 1 });
  const taking = take(items[Symbol.asyncIterator]());
  let wake: ((value: unknown) => void) | undefined;
  let hasFailed = false;
  // Its failure is met by the item that waits, or by the next.
  const ended = taking.catch(() => ((hasFailed = true), wake?.(taking)));
  const pass = (item: In): Promise<unknown> =>
    hasFailed ? taking : new Promise((resolve) => ((wake = resolve), items.write(item, resolve)));
  return { ...fold(pass, () => (items.end(), taking)), settled: () => (items.destroy(), ended) };
}

/** A stream costs more than a small job does, so functions in a row share one. Items may hold slots, of which there are few. */
function streamsOf(links: Stage<never, unknown>['links']): Duplex[] {
  const streams: Duplex[] = [];
  let row: Link[] = [];
  for (const link of [...links, 1]) {
    if (typeof link === 'function') {
      row.push(link);
      continue;
    }
    const marks = { writableHighWaterMark: 1, readableHighWaterMark: typeof link === 'number' ? link : 1 };
    if (row.length > 0) streams.push(asStream(gen(...row), marks));
    if (link instanceof Duplex) streams.push(link);
    row = [];
  }
  return streams;
}

/** Runs until the last stage has taken all. When it settles, no stage is still at work. */
export function flow<A>(job: Job, source: Source<A>, end: End<A>): Promise<void>;
export function flow<A, B>(job: Job, source: Source<A>, first: Stage<A, B>, end: End<B>): Promise<void>;
export function flow<A, B, C>(
  job: Job,
  source: Source<A>,
  first: Stage<A, B>,
  second: Stage<B, C>,
  end: End<C>,
): Promise<void>;
export async function flow(job: Job, source: Source<unknown>, ...stages: Stage<never, unknown>[]): Promise<void> {
  let isOver = false;
  function gate(item: unknown): unknown {
    if (isOver) throw new Error('the flow has ended.');
    return job.isPauseDue ? job.pace().then(() => gate(item)) : item;
  }
  const streams = streamsOf([() => iterator(source), ...stages.flatMap(({ links }) => [gate, ...links])]);
  const whole = chainUnchecked(streams);
  try {
    await job.until(
      new Promise((resolve, reject) => {
        streams.at(-1)!.on('finish', resolve);
        whole.on('error', reject).end(true);
      }),
    );
  } finally {
    isOver = true;
    whole.destroy();
    await Promise.all(stages.map(async ({ settled }) => settled?.()));
  }
  job.signal.throwIfAborted();
}
