/** `damage`: a check found damage. `input`: bad usage or input. `io`: the system failed a read or a write. */
export type ErrorKind = 'damage' | 'input' | 'io';

interface Fault {
  readonly name: string;
  readonly place: string | undefined;
  readonly message: string;
}

/** One of the things that are wrong with a lot's list. What it is not about is null. */
export interface ListError {
  readonly file: string | null;
  readonly line: number | null;
  /** As the header spells it. */
  readonly column: string | null;
  readonly message: string;
}

/** Every failure that flashkiln can explain. Its message names the place and the cause. */
export class FlashkilnError extends Error {
  override readonly name = 'FlashkilnError';
  readonly kind: ErrorKind;
  /** For a fault that the user may allow. */
  readonly finding?: Fault;
  readonly errors?: readonly ListError[];

  constructor(
    kind: ErrorKind,
    message: string,
    options?: { cause?: unknown; finding?: Fault; errors?: readonly ListError[] },
  ) {
    super(message, options);
    this.finding = options?.finding;
    this.errors = options?.errors;
    this.kind = kind;
  }
}

export function inputError(message: string): FlashkilnError {
  return new FlashkilnError('input', message);
}

/** Puts a place (a file, a line, an entity) in front of our own errors. Others pass unchanged, and so does a fault that has its place. */
export function placed(place: string, error: unknown): unknown {
  if (!(error instanceof FlashkilnError) || error.finding?.place) return error;
  return new FlashkilnError(error.kind, `${place}: ${error.message}`, { cause: error.cause, finding: error.finding });
}

export function at<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw placed(place, error);
  }
}

export const HELD_OPEN =
  'another program, such as Excel or a virus scanner, has it open. Close it there, and run the command again';

const SYSTEM_CAUSES: Readonly<Record<string, readonly [ErrorKind, string]>> = {
  ENOENT: ['input', 'no such file or folder'],
  ENOTDIR: ['input', 'a part of the path is not a folder'],
  EISDIR: ['input', 'it is a folder, not a file'],
  ENAMETOOLONG: ['input', 'the name is too long'],
  ELOOP: ['input', 'its symbolic links form a loop'],
  EACCES: ['io', 'permission denied'],
  EPERM: ['io', 'permission denied'],
  EBUSY: ['io', HELD_OPEN],
  EROFS: ['io', 'the disk is read-only'],
  ENOSPC: ['io', 'the disk is full'],
  EDQUOT: ['io', 'the disk quota is used up'],
  EFBIG: ['io', 'the file is larger than the system allows here'],
};

export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'syscall' in error && 'code' in error ? String(error.code) : undefined;
}

/** For a path that Windows's command prompt has passed on otherwise than its user meant. */
export function typingHint(path: string): string {
  if (path.includes('"')) return ' Leave out the backslash before a closing quotation mark.';
  return /[*?][^\\/]*$/.test(path) ? ' Wildcards are not expanded: name the files, or their folder.' : '';
}

/** Turns a failed system call into our error. `path` names the file where the call only knew a descriptor. */
export function explained(error: unknown, path?: string): unknown {
  const code = systemCode(error);
  if (code === undefined) return error;
  const failure = error as NodeJS.ErrnoException;
  const [kind, cause] = SYSTEM_CAUSES[code] ?? ['io', failure.message];
  const place = path ?? failure.path ?? failure.syscall!;
  return new FlashkilnError(kind, `${place}: ${cause}.${code === 'ENOENT' ? typingHint(place) : ''}`, { cause: error });
}

/** Runs system calls on a file that the user knows as `name`. */
export function naming<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw explained(error, name);
  }
}

/** Whatever a pipe, or a stream of the caller's, has failed with. */
export function streamError(error: unknown, name: string): unknown {
  const known = explained(error, name);
  if (known instanceof FlashkilnError) return known;
  return new FlashkilnError('io', `${name}: ${(error as Error).message}`, { cause: error });
}
