import type { Installer } from '../../codecs/archive/installer/installer.js';
import type { Job } from '../job/job.js';
import { writeFile } from './files.js';

/** Installer cabinets' registry values cannot go into an image, so they go into a file for the user to apply. */
export async function writeRegistry(
  job: Job,
  registry: readonly Installer['registry'][],
  path: string,
): Promise<string[]> {
  if (registry.length === 0) return [];
  const { formatRegFile } = await import('../../codecs/registry/reg-file.js');
  await writeFile(job, path, formatRegFile([...new Set(registry)].flat()));
  return [path];
}

/** For a job that makes images, which then lack the values. */
export async function writeRegistryBeside(
  job: Job,
  registry: readonly Installer['registry'][],
  path: string,
): Promise<string[]> {
  if (registry.length > 0)
    job.report(
      'registry-not-installed',
      undefined,
      `registry values cannot be installed from here. They are in ${path}.`,
    );
  return writeRegistry(job, registry, path);
}
