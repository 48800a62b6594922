/** What a worker thread runs. */
import { type ErrorKind, explained, FlashkilnError } from '../errors.js';
import { runTask, type TaskInput, type TaskName } from './tasks/tasks.js';

/** An error loses its class on the way between threads, so ours travel as plain data. */
export type Reply = { readonly output: unknown } | { readonly kind: ErrorKind; readonly message: string };

/** Without a name, it only shows that the thread has loaded. */
export default async function serve({ name, input }: { name?: TaskName; input: TaskInput<TaskName> }): Promise<Reply> {
  try {
    return { output: name && (await runTask(name, input)) };
  } catch (thrown) {
    const error = explained(thrown);
    if (error instanceof FlashkilnError) return { kind: error.kind, message: error.message };
    throw error;
  }
}
