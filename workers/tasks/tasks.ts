/** The tasks that can run on any thread. Each is loaded when it is first needed. */
export const TASKS = {
  write: () => import('./write.js'),
  check: () => import('./check.js'),
  unpack: () => import('./unpack.js'),
  survey: () => import('./survey.js'),
  read: () => import('./read.js'),
  records: () => import('./records.js'),
  decode: () => import('./decode.js'),
  deflate: () => import('./deflate.js'),
  gzip: () => import('./gzip.js'),
  flatten: () => import('./flatten.js'),
};

export type TaskName = keyof typeof TASKS;
type Run<Name extends TaskName> = Awaited<ReturnType<(typeof TASKS)[Name]>>['run'];
export type TaskInput<Name extends TaskName> = Parameters<Run<Name>>[0];
export type TaskOutput<Name extends TaskName> = Awaited<ReturnType<Run<Name>>>;

/** These decode a whole file, and have a thread to themselves. */
export const isLong = (name: TaskName): boolean => name === 'unpack' || name === 'records';

export async function runTask<Name extends TaskName>(name: Name, input: TaskInput<Name>): Promise<TaskOutput<Name>> {
  return ((await TASKS[name]()).run as (input: TaskInput<Name>) => TaskOutput<Name>)(input);
}
