import type { DeviceSummary } from '../plan/plan-script.js';
import type { BootStage } from './boot-stages.js';
import type { Detection } from '../dump/detection.js';
import type { BlockReport, Finding } from './findings.js';

/** What `verify` finds. */
export interface Verification {
  /** Whether no finding is an error. */
  readonly ok: boolean;
  readonly device: DeviceSummary;
  /** For a dump: its settings, and how each is known. */
  readonly detections: readonly Detection[];
  /** Which of `crc`, `ecc`, `script` and `boot` were made. */
  readonly checks: readonly Finding['check'][];
  readonly programmedBlocks: number;
  readonly programmedPages: number;
  /** Bits that ECC corrects, on the whole chip. */
  readonly flips: number;
  readonly blocks: readonly BlockReport[];
  /** Empty unless it was asked for. */
  readonly boot: readonly BootStage[];
  readonly findings: readonly Finding[];
}
