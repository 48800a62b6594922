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
  flatten: () => import('./flatten.js'),
};

export type TaskName = keyof typeof TASKS;
type Run<Name extends TaskName> = Awaited<ReturnType<(typeof TASKS)[Name]>>['run'];
export type TaskInput<Name extends TaskName> = Parameters<Run<Name>>[0];
export type TaskOutput<Name extends TaskName> = Awaited<ReturnType<Run<Name>>>;

let turn: Promise<unknown> = Promise.resolve();

/** Tasks of several jobs may meet on one thread. They share its ring buffer, so they take turns. */
export function runTask<Name extends TaskName>(name: Name, input: TaskInput<Name>): Promise<TaskOutput<Name>> {
  const start = async (): Promise<TaskOutput<Name>> =>
    ((await TASKS[name]()).run as (input: TaskInput<Name>) => TaskOutput<Name>)(input);
  if (name === 'unpack' || name === 'records') return start();
  const result = turn.then(start);
  turn = result.catch(() => {});
  return result;
}
