/** Numbers such as 00220000. We read them as decimal, Microsoft's tools as hexadecimal, and C as octal. */
import { zerosObjection } from '../../quantities.js';
import type { Job } from '../job/job.js';
import type { Element } from './xml.js';

const NUMERIC =
  /^(start|offset|length|alignment|replication|\w+size|part_type|param_(offset|length)|env_second_offset)$/;

export function checkZeros(job: Job, place: string, text: string): void {
  const objection = zerosObjection(text);
  if (objection) job.report('leading-zeros', place, objection);
}

/** A value that comes from a variable is passed, as serial numbers are decimal and have such zeros. */
export function checkScriptZeros(job: Job, { attributes, children }: Element): void {
  const isField =
    attributes.some(({ name }) => name === 'param_offset') &&
    attributes.some(({ name, text }) => name === 'param_type' && text.trim().toLowerCase() === 'number');
  for (const { name, text, place } of attributes) {
    if (NUMERIC.test(name)) checkZeros(job, `${place}: ${name}`, text);
    else if (isField && name === 'param_value' && zerosObjection(text))
      job.report('leading-zeros', place, 'param_value has leading zeros. Put 0x in front of it, or leave them out.');
  }
  for (const child of children) checkScriptZeros(job, child);
}
