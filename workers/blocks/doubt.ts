/** Half of all data is one bit away from any given Hamming code. So under a wrong code, half of all steps "correct". */
import { isBlank, isUniform } from '../../codecs/bytes.js';
import { bytesIn, type EccLayout, stepSpans } from '../../media/ecc/layout.js';

/** For a run that `correctPages` has just corrected: among failing steps, one-bit corrections that are likely chance fail too. */
export function distrustChance(layout: EccLayout, pages: Buffer, flips: Int8Array, erased: Uint8Array): void {
  const { steps, pageSize, spareSize, strength } = layout;
  const stride = pageSize + spareSize;
  const all = flips.subarray(0, (pages.length / stride) * steps);
  if (strength !== 1 || !all.includes(-1)) return;
  const total = (wanted: number): number =>
    all.filter((found, step) => found === wanted && !erased[Math.floor(step / steps)]).length;
  const isWrongCode = total(-1) > total(0);
  const hasNoCode = (page: number): boolean => {
    const bytes = pages.subarray(page * stride, (page + 1) * stride);
    return (
      stepSpans(layout).every(({ parity }) => isBlank(bytesIn(parity, bytes))) &&
      !isUniform(bytes.subarray(0, pageSize))
    );
  };
  for (const [step, found] of all.entries()) {
    const page = Math.floor(step / steps);
    if (found === 1 && !erased[page] && (isWrongCode || hasNoCode(page))) all[step] = -1;
  }
}
