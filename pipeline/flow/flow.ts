/** The one way in which a job moves bytes: a chain of stages, which waits, fails and aborts in one way. */
import { type Duplex, PassThrough, Readable, Writable } from 'node:stream';
import { asStream, chainUnchecked, flushable, none } from 'stream-chain';
import type { Job } from '../job/job.js';

/** Streams that take `In` and give `Out`. A stage serves one flow. */
export interface Stage<In, Out> {
  readonly streams: readonly (Duplex | Writable)[];
  /** Settles once it has no more work under way that uses the job's files or memory. */
  readonly settled?: () => Promise<unknown>;
  /** Never set. It carries the types. */
  readonly types?: (item: In) => Out;
}

export type End<In> = Stage<In, never>;
export type Source<Item> = Iterable<Item> | AsyncIterable<Item>;

/** Items may hold slots, of which there are few. */
export const ONE_ITEM = { objectMode: true, highWaterMark: 1 };

export function joined<A, B, C>(first: Stage<A, B>, second: Stage<B, C>): Stage<A, C> {
  return {
    streams: [...first.streams, ...second.streams],
    settled: () => Promise.all([first.settled?.(), second.settled?.()]),
  };
}

/** Gives any number of items for each that it takes, and then those of `last`. */
export function step<In, Out>(each: (item: In) => Source<Out>, last: () => Source<Out> = () => []): Stage<In, Out> {
  const iterator = (items: Source<Out>): unknown =>
    Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  const run = (item: In | typeof none): unknown => iterator(item === none ? last() : each(item as In));
  return { streams: [asStream(flushable(run), ONE_ITEM)] };
}

/** Passes each item on, once `see` has seen it. */
export function watching<Item>(see: (item: Item) => void): Stage<Item, Item> {
  return step((item) => (see(item), [item]));
}

/** Ends a flow that has no output. */
export function fold<In>(take: (item: In) => unknown): End<In> {
  return { streams: [asStream(async (item: In) => (await take(item), none), ONE_ITEM).resume()] };
}

/** Ends a flow in a function that takes the items at its own pace. */
export function consuming<In>(take: (items: AsyncIterableIterator<In>) => Promise<void>): End<In> {
  const items = new PassThrough(ONE_ITEM);
  const taking = take(items[Symbol.asyncIterator]());
  const stream = new Writable({
    ...ONE_ITEM,
    write: (item, _, done) => void items.write(item, done),
    final: (done) => void (items.end(), taking.then(() => done(), done)),
    destroy: (error, done) => (items.destroy(), done(error)),
  });
  const ended = taking.catch((error: Error) => stream.destroy(error));
  return { streams: [stream], settled: () => ended };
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
  async function* paced(): AsyncGenerator {
    for await (const item of source) {
      yield item;
      await job.pace();
    }
  }
  const streams = stages.flatMap((stage) => stage.streams);
  const whole = chainUnchecked([Readable.from(paced(), ONE_ITEM), ...streams]);
  try {
    await job.until(
      new Promise((resolve, reject) => {
        whole.on('error', reject);
        streams.at(-1)!.on('finish', resolve);
      }),
    );
  } finally {
    whole.destroy();
    await Promise.all(stages.map(async ({ settled }) => settled?.()));
  }
  job.signal.throwIfAborted();
}
