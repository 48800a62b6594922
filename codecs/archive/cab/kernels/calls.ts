const X86_CALL: u8 = 0xe8;
const CALL_SIZE: usize = 5;
/** Calls are left alone in the last ten bytes of a frame. */
const CALL_FREE_TAIL: usize = 10;

/**
 * The compressor made the targets of x86 calls absolute, because those repeat. This makes them relative again.
 * It looks at 16 bytes at a time, and so reads past the frame's end, but changes nothing there.
 */
export function restoreCalls(frame: usize, size: usize, frameStart: i32, imageSize: i32): void {
  const opcodes = i8x16.splat(X86_CALL);
  const end = frame + size - CALL_FREE_TAIL;
  for (let at = frame; at < end;) {
    const found = i8x16.bitmask(i8x16.eq(v128.load(at), opcodes));
    if (!found) {
      at += 16;
      continue;
    }
    at += ctz(found);
    if (at >= end) break;
    const here = frameStart + <i32>(at - frame);
    const target = load<i32>(at, 1);
    if (target >= -here && target < imageSize) store<i32>(at, target >= 0 ? target - here : target + imageSize, 1);
    at += CALL_SIZE;
  }
}
