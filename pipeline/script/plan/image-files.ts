/** One file holds one device. A script with several has `NAME.<device id>.flash` for each. */
import { existsSync } from 'node:fs';
import { inputError } from '../../../errors.js';
import { type ImageFile, openImage } from '../../../media/image/image.js';
import type { Given, Output } from '../../job/given.js';
import type { Job } from '../../job/job.js';
import { isPipe } from '../../job/pipe-names.js';
import { extensionOf, stemOf } from '../../output/output-names.js';
import type { Script, ScriptDevice } from '../script.js';

export function devicePath<File extends Given | Output>(
  path: File,
  script: Script,
  device: ScriptDevice,
): File | string {
  if (script.devices.length === 1) return path;
  if (typeof path !== 'string' || isPipe(path))
    throw inputError(`a pipe or a stream holds one image, but ${script.path} has ${script.devices.length} devices.`);
  if (/[\\/:*?"<>|\p{Cc}]/u.test(device.id)) {
    throw inputError(
      `${device.place}: the id "${device.id}" becomes part of a file's name, so it cannot have any of \\ / : * ? " < > |.`,
    );
  }
  return `${stemOf(path)}.${device.id}${extensionOf(path)}`;
}

/** `path` is where its bytes lie, which for a packed image is not where `name` says. */
export function openInputImage(job: Job, { name, path }: { readonly name: string; readonly path: string }): ImageFile {
  const image = openImage(path, name);
  job.atEnd(() => image.close());
  for (const file of image.files.slice(1)) job.inputs.add(file);
  return image;
}

/** The base of each device. With several, `path` is NAME.flash, or the file of any one of them. */
export function basePaths(script: Script, path: Given, devices: readonly ScriptDevice[]): Map<ScriptDevice, Given> {
  if (typeof path !== 'string') return new Map(devices.map((device) => [device, devicePath(path, script, device)]));
  const id =
    script.devices.length > 1 && existsSync(path)
      ? script.devices.find((device) => stemOf(path).endsWith(`.${device.id}`))?.id
      : undefined;
  const common = id === undefined ? path : stemOf(path).slice(0, -id.length - 1) + extensionOf(path);
  return new Map(devices.map((device) => [device, devicePath(common, script, device)]));
}
