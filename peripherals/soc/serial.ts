/** The far end of a board's serial port: it collects the console, and types the user's keys. */
import { formatSize, MiB } from '../../quantities.js';
import { Stop } from './stop.js';

const MAX_CONSOLE = MiB;
/** A loader also asks for the port's status before it sends, and to throw old input away. Asking on and on is waiting. */
const POLLS_BEFORE_KEY = 16;
/** Each look at a timer moves it on by two milliseconds, so no countdown to a boot lasts this long without a word. */
const POLLS_IN_MENU = 100_000;

export class Serial {
  private readonly bytes = Buffer.alloc(MAX_CONSOLE);
  private length = 0;
  private taken = 0;
  private typed = 0;
  private polls = 0;

  constructor(private readonly keys: Uint8Array) {}

  get keysLeft(): number {
    return this.keys.length - this.typed;
  }

  get hasTyped(): boolean {
    return this.typed > 0;
  }

  send(byte: number): void {
    if (this.length === MAX_CONSOLE) throw new Stop('limit', `has printed ${formatSize(MAX_CONSOLE)}, and goes on`);
    this.bytes[this.length++] = byte;
    this.polls = 0;
  }

  /** The loader is at work on something else, so its looks at the port are not a wait. */
  busy(): void {
    if (this.polls > POLLS_BEFORE_KEY) this.polls = POLLS_BEFORE_KEY;
  }

  /** Whether a key waits. */
  poll(): boolean {
    if (++this.polls > POLLS_IN_MENU) throw new Stop('menu', 'waits for a key');
    return this.keysLeft > 0 && this.polls > POLLS_BEFORE_KEY;
  }

  receive(): number {
    if (this.keysLeft === 0 || this.polls <= POLLS_BEFORE_KEY) return 0;
    this.polls = 0;
    return this.keys[this.typed++]!;
  }

  /** What has been printed since the last call. */
  take(): Buffer {
    return this.bytes.subarray(this.taken, (this.taken = this.length));
  }
}
