/** A parameter's value may be a key or a password, and errors go to consoles and logs. */
import { FlashkilnError } from '../../../errors.js';
import { variablesIn } from '../variables.js';
import type { ActionContext } from './context.js';

/** Runs a conversion of `text`. Its error names the variables that gave the value, in place of the value. */
export function hidingValue<T>({ action }: ActionContext, text: string, convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    if (!(error instanceof FlashkilnError)) throw error;
    const names = variablesIn(action.params.param_value ?? '').map((name) => `\${${name}}`);
    const origin = names.length > 0 ? `of ${names.join(' and ')}` : 'in param_value';
    const [quoted, cut] = [`"${text}"`, `the value "${text.slice(0, 80)}"`];
    const shown = [cut, quoted, `the number ${text.trim()}`].find((form) => error.message.startsWith(form));
    throw shown ? new FlashkilnError(error.kind, `the value ${origin}${error.message.slice(shown.length)}`) : error;
  }
}
