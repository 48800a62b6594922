/** The last checks of a lot, against its folder and its ledger, and then the first files that it writes. */
import { join } from 'node:path';
import { writeRegistryBeside } from '../output/registry-file.js';
import { digestInputs } from './digests.js';
import { checkRerun, checkUnrecorded, earlierManifest } from './earlier-lot.js';
import { claimValues, newLotId } from './ledger.js';
import type { Lot, LotRequest } from './lot.js';
import type { Manifest } from './manifest.js';
import { findOthers, prune, REGISTRY_NAME, reportOthers } from './tidy-folder.js';
import { manifestOf, writeManifest } from './write-manifest.js';

/** These are the batch's own affair, and mean nothing to a worker. */
export interface RecordOptions {
  /** A CSV file of the values that lots have issued. This lot's are added, and it is refused if one is there already. */
  readonly ledger?: string;
  /** Removes the files that earlier runs have made in the folder, and that are no part of this lot. */
  readonly prune?: boolean;
}

export interface Begun {
  /** Every unit is pending in it. */
  readonly manifest: Manifest;
  /** The registry file and the ledger. */
  readonly written: readonly string[];
  readonly pruned: readonly string[] | undefined;
}

/** The folder must be locked. A lot that is refused leaves it, and the ledger, as they were. */
export async function beginLot(lot: Lot, options: LotRequest & RecordOptions): Promise<Begun> {
  const { job } = lot.setup;
  const { output: folder, ledger } = options;
  const registryValues = await lot.check();
  const earlier = earlierManifest(job, folder);
  if (earlier) checkRerun(lot, folder, earlier);
  if (earlier && ledger === undefined) checkUnrecorded(lot, folder, earlier);
  const digests = await digestInputs(
    job,
    options,
    lot.uses.actions.some(({ name }) => name === 'store filesystem'),
  );
  const { leftovers, foreign } = findOthers(lot, folder, earlier, registryValues.length > 0);
  const staying = options.prune ? [] : leftovers;
  reportOthers(lot, folder, { leftovers: staying, foreign }, earlier, digests);
  await lot.stageShared();

  const id = earlier?.id ?? (ledger === undefined ? undefined : newLotId());
  const claim = ledger === undefined ? undefined : await claimValues(lot, ledger, id!, folder);
  // While the earlier manifest still says whose they are.
  const pruned = options.prune ? prune(folder, leftovers) : undefined;
  const manifest = manifestOf(lot, options, digests, { id, leftovers: staying });
  await writeManifest(job, folder, manifest);
  const registry = await writeRegistryBeside(job, registryValues, join(folder, REGISTRY_NAME));
  // After the manifest, so that no kill leaves rows of a lot that has lost its id, and before any unit that has the values.
  const recorded = (await claim?.stage()) ?? [];
  await job.commit();
  claim?.release();
  return { manifest, written: [...registry, ...recorded], pruned };
}
