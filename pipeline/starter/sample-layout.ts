import { basename } from 'node:path';
import { MiB } from '../../quantities.js';
import type { Job } from '../job/job.js';
import { spool } from '../output/files.js';
import { filler } from '../samples/sample-files.js';

/** A script that stores `payload` bytes of varied data on a device, both in scratch files. Gives the script's path. */
export async function sampleLayout(job: Job, payload: number): Promise<string> {
  const chunk = filler(4 * MiB, 1);
  function* chunks(): Generator<Buffer> {
    for (let done = 0; done < payload; done += chunk.length)
      yield chunk.subarray(0, Math.min(chunk.length, payload - done));
  }
  const source = basename((await spool(job, 'the payload', chunks())).path);
  const script = `<target_storage><device id="nand"><config type="nand"/><source file="${source}" format="raw"/></device></target_storage>
     <actions><action type="store" subtype="raw"><target id="nand"/></action></actions>`;
  return (await spool(job, 'the script', [Buffer.from(script)])).path;
}
