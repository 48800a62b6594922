/** The library. Each function does what the command of the same name does. See docs/library.md. */
export { FlashkilnError } from './errors.js';
export { batch, type BatchOptions, type BatchResult } from './pipeline/batch.js';
export { bench, type BenchOptions, type BenchResult } from './pipeline/bench.js';
export { boot, type BootOptions, type BootResult } from './pipeline/boot.js';
export { build, type BuildOptions, type BuildResult } from './pipeline/build.js';
export { convert, type ConvertOptions, type ConvertResult } from './pipeline/convert.js';
export { diff, type DiffOptions, type DiffResult } from './pipeline/diff.js';
export { exportImage, type ExportOptions, type ExportResult } from './pipeline/export-image.js';
export { extract, type ExtractOptions, type ExtractResult } from './pipeline/extract.js';
export { importDump, type ImportOptions, type ImportResult } from './pipeline/import-dump.js';
export { init, type InitOptions, type InitResult } from './pipeline/init.js';
export { inspect, type InspectOptions, type InspectResult } from './pipeline/inspect.js';
export type { ChipOptions, JobOptions, Progress } from './pipeline/job/options.js';
export { plan, type PlanOptions, type PlanResult } from './pipeline/plan.js';
export { runWorker, type WorkerOptions } from './pipeline/run-worker.js';
export { upload, type UploadOptions, type UploadResult } from './pipeline/upload.js';
export { verify, type VerifyOptions, type VerifyResult } from './pipeline/verify.js';
