/** Memory that a long task shares with its caller, who reads the progress in it and may ask the task to stop. */
import { Pacer } from '../../codecs/archive/contract.js';
import { FlashkilnError } from '../../errors.js';

export const GAUGE = { doneBytes: 0, stop: 1, length: 2 } as const;

export const newGauge = (): Float64Array =>
  new Float64Array(new SharedArrayBuffer(GAUGE.length * Float64Array.BYTES_PER_ELEMENT));

/** Gives the function to await after each piece of work. On the calling thread, it lets the event loop turn too. */
export function reporter(gauge: Float64Array): (bytes: number) => Promise<void> | undefined {
  const pacer = new Pacer();
  return (bytes) => {
    if (gauge[GAUGE.stop]) throw new FlashkilnError('io', 'stopped.');
    gauge[GAUGE.doneBytes]! += bytes;
    return pacer.isDue(bytes) ? pacer.turn() : undefined;
  };
}
