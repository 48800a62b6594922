import { join } from 'node:path';
import { inputError } from '../../errors.js';
import { chipSize } from '../../media/hardware/chip.js';
import { required } from '../job/job.js';
import type { JobOptions, Warned, WorkbookOptions } from '../job/options.js';
import { isPipe } from '../job/pipe-names.js';
import type { RecordOptions } from '../lot/begin-lot.js';
import { lockFolder } from '../lot/folder-lock.js';
import type { LotRequest, UnitOutcome } from '../lot/lot.js';
import { checkFolderName } from '../output/output-names.js';
import { runJob } from './run-job.js';

export interface BatchOptions extends JobOptions, WorkbookOptions, LotRequest, RecordOptions {
  /** A Redis address. The units are then made by `runWorker`, on machines that see the same files at the same paths. */
  readonly queue?: string;
}

export interface BatchResult extends Warned {
  /** Whether no chip was rejected. */
  readonly ok: boolean;
  readonly units: readonly ({ readonly unit: string } & UnitOutcome)[];
  /** The manifests, the base images, the registry file, and the ledger if it has gained rows. */
  readonly otherFiles: readonly string[];
  /** With `prune`, the files that were removed. */
  readonly pruned: readonly string[] | undefined;
}

/** Makes an image for each unit of a list, or of sequences. Running it again redoes only what is missing or stale. */
export async function batch(options: BatchOptions): Promise<BatchResult> {
  return runJob(options, options.output, async (job) => {
    const folder = required('the output', options.output);
    const [{ Lot }, { beginLot }, { MANIFESTS }, { tidyFolder }, { withOutcomes, writeManifest }] = await Promise.all([
      import('../lot/lot.js'),
      import('../lot/begin-lot.js'),
      import('../lot/manifest.js'),
      import('../lot/tidy-folder.js'),
      import('../lot/write-manifest.js'),
    ]);
    if (options.ledger !== undefined && isPipe(options.ledger))
      throw inputError('--ledger: a ledger is read and then replaced, so it cannot be a pipe.');
    if (job.inputs.received.size > 0 && options.queue !== undefined)
      throw inputError('workers read the inputs again, so with --queue none can be a pipe.');
    checkFolderName(job, folder);
    const lot = await Lot.open(job, options);
    const connection =
      options.queue === undefined ? undefined : await (await import('../lot/redis.js')).connect(options.queue, false);
    job.atEnd(() => connection?.redis.disconnect());
    for (const name of MANIFESTS) job.outputs.check(join(folder, name));
    const lock = lockFolder(job, folder);
    const { manifest, written, pruned } = await beginLot(lot, options);

    const { units } = lot.list;
    const unitBytes = lot.setup.devices.reduce((total, { hardware }) => total + chipSize(hardware.chip), 0);
    const advance = job.phase(connection ? 'queue' : 'units', units.length * unitBytes);
    const outcomes: UnitOutcome[] = [];
    const onDone = (group: readonly UnitOutcome[]): void => {
      outcomes.push(...group);
      advance(group.length * unitBytes);
    };
    onDone([]);
    if (connection) await (await import('../lot/queue.js')).spreadLot(connection, lot, options, lock, onDone);
    else await lot.make(0, units.length, onDone);

    tidyFolder(
      lot,
      folder,
      outcomes.flatMap(({ files }) => files.map(({ file }) => file)),
    );
    return {
      ok: outcomes.every(({ status }) => status !== 'rejected'),
      units: outcomes.map((outcome, index) => ({ unit: units[index]!.name, ...outcome })),
      otherFiles: [
        ...(await writeManifest(job, folder, withOutcomes(lot, manifest, outcomes))),
        ...lot.bases.map((name) => join(folder, name)),
        ...written,
      ],
      pruned,
    };
  });
}
