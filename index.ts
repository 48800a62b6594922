/// <reference types="node" preserve="true" />
/** The library. Each function does what the command of the same name does. See docs/library.md. */
import { batch as batchFiles, type BatchOptions, type BatchResult } from './pipeline/commands/batch.js';
import { boot as bootFile, type BootOptions, type BootResult } from './pipeline/commands/boot.js';
import { build as buildFiles, type BuildOptions, type BuildResult } from './pipeline/commands/build.js';
import { convert as convertFile, type ConvertOptions, type ConvertResult } from './pipeline/commands/convert.js';
import { diff as diffFiles, type DiffOptions, type DiffResult } from './pipeline/commands/diff.js';
import { exportImage as exportFile, type ExportOptions, type ExportResult } from './pipeline/commands/export-image.js';
import { extract as extractFile, type ExtractOptions, type ExtractResult } from './pipeline/commands/extract.js';
import { importDump as importFile, type ImportOptions, type ImportResult } from './pipeline/commands/import-dump.js';
import { init as initFolder, type InitOptions, type InitResult } from './pipeline/commands/init.js';
import { inspect as inspectFile, type InspectOptions, type InspectResult } from './pipeline/commands/inspect.js';
import { namingStreams, type WithStreams } from './pipeline/job/streams.js';
import { plan as planFile, type PlanOptions, type PlanResult } from './pipeline/commands/plan.js';
import { upload as uploadFile, type UploadOptions, type UploadResult } from './pipeline/commands/upload.js';
import { verify as verifyFile, type VerifyOptions, type VerifyResult } from './pipeline/commands/verify.js';

export { FlashkilnError } from './errors.js';
export { bench, type BenchOptions, type BenchResult } from './pipeline/commands/bench.js';
export type { ChipOptions, JobOptions, Progress } from './pipeline/job/options.js';
export { runWorker, type WorkerOptions } from './pipeline/commands/run-worker.js';
export type {
  BatchOptions,
  BatchResult,
  BootOptions,
  BootResult,
  BuildOptions,
  BuildResult,
  ConvertOptions,
  ConvertResult,
};
export type {
  DiffOptions,
  DiffResult,
  ExportOptions,
  ExportResult,
  ExtractOptions,
  ExtractResult,
  ImportOptions,
  ImportResult,
};
export type { InitOptions, InitResult, InspectOptions, InspectResult, PlanOptions, PlanResult };
export type { UploadOptions, UploadResult, VerifyOptions, VerifyResult };

/** Writes a script that builds at once: for a board, or one that rebuilds an image. */
export async function init(options: WithStreams<InitOptions, 'output'>): Promise<InitResult> {
  return initFolder(namingStreams(options));
}

/** Resolves a script's layout and checks its actions. It writes nothing. */
export async function plan(options: WithStreams<PlanOptions>): Promise<PlanResult> {
  return planFile(namingStreams(options));
}

/** Runs a script, and writes the image of each of its devices. */
export async function build(options: WithStreams<BuildOptions>): Promise<BuildResult> {
  return buildFiles(namingStreams(options));
}

/** Checks an image or a dump. What it finds is in the result; it rejects only if it cannot check. */
export async function verify(options: WithStreams<VerifyOptions>): Promise<VerifyResult> {
  return verifyFile(namingStreams(options));
}

/** Runs an image's loaders on an emulated board. How that ends is in the result. */
export async function boot(options: WithStreams<BootOptions>): Promise<BootResult> {
  return bootFile(namingStreams(options));
}

/** Writes an image in another format, or for another chip. */
export async function exportImage(options: WithStreams<ExportOptions>): Promise<ExportResult> {
  return exportFile(namingStreams(options));
}

/** Makes an image of a chip dump, detecting the settings that are not given. */
export async function importDump(options: WithStreams<ImportOptions>): Promise<ImportResult> {
  return importFile(namingStreams(options));
}

/** Takes a part of an image out, corrected and without its bad blocks. */
export async function upload(options: WithStreams<UploadOptions>): Promise<UploadResult> {
  return uploadFile(namingStreams(options));
}

/** Compares the logical contents of two images. */
export async function diff(options: WithStreams<DiffOptions>): Promise<DiffResult> {
  return diffFiles(namingStreams(options));
}

/** Says what a file is and what it holds. */
export async function inspect(options: WithStreams<InspectOptions>): Promise<InspectResult> {
  return inspectFile(namingStreams(options));
}

/** Converts between `.bin`, `.nb0`, Intel HEX and S-records. */
export async function convert(options: WithStreams<ConvertOptions>): Promise<ConvertResult> {
  return convertFile(namingStreams(options));
}

/** Unpacks an archive into a folder. */
export async function extract(options: WithStreams<ExtractOptions, 'output'>): Promise<ExtractResult> {
  return extractFile(namingStreams(options));
}

/** Makes an image for each unit of a list. Running it again redoes only what is missing or stale. */
export async function batch(options: WithStreams<BatchOptions, 'output'>): Promise<BatchResult> {
  return batchFiles(namingStreams(options));
}
