import { writeEnvironment } from '../../codecs/uboot-env.js';
import { inputError } from '../../errors.js';
import { formatBytes } from '../../quantities.js';
import { type ActionContext, requiredParam } from './context.js';
import { findEnvironment } from './find-environment.js';
import { parameterValue, valueText } from './parameter-value.js';
import { patchTarget, settleSectors } from './writing.js';

/** Sets a variable of a U-Boot environment. An empty value removes it, as in U-Boot. */
export async function updateKeyvalue(context: ActionContext): Promise<string> {
  const name = requiredParam(context, 'param_name');
  if (!/^[^=\s]+$/.test(name))
    throw inputError(`"${name}" cannot be a variable's name: it is empty, or has a space or "=".`);
  const value = valueText(await parameterValue(context, 'string'));
  if (value.includes('\0')) throw inputError(`the value of ${name} has a NUL character.`);
  await settleSectors(context);
  const { environment, offsets } = findEnvironment(context);
  const variables = new Map(environment.variables);
  const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
  if (value === '') variables.delete(asBytes(name));
  else variables.set(asBytes(name), asBytes(value));
  // The same data in both copies, with flags 1 and 0, is the one state on which every reader picks the same copy.
  for (const [index, offset] of offsets.entries()) {
    patchTarget(context, offset, writeEnvironment({ ...environment, variables, flag: 1 - index }));
  }
  return `${name} in ${environment.redundant ? 'a redundant' : 'an'} environment of ${formatBytes(environment.size)}`;
}
