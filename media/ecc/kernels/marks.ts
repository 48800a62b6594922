// The inner loops of the search for BCH codewords: see ../blind/codewords.ts. All arrays have 32-bit entries.

function slotOf(sum: u32, hashShift: u32): usize {
  return (<usize>((sum * 0x9e3779b1) >>> hashShift)) << 2;
}

/**
 * Adds up the weights before each of `count` marks into `sums`, and enters each mark in `table` by the hash of its sum.
 * Lists the marks whose entry a later one has taken in `shadowed`, and gives their number.
 */
export function sumMarks(
  ends: usize,
  count: usize,
  weights: usize,
  sums: usize,
  table: usize,
  hashShift: u32,
  shadowed: usize,
): usize {
  store<u32>(table, 0);
  for (let index: usize = 1, sum: u32 = 0; index < count; index++) {
    sum ^= load<u32>(weights + 4 * (load<usize>(ends + 4 * index) - 1));
    store<u32>(sums + 4 * index, sum);
    store<usize>(table + slotOf(sum, hashShift), index);
  }
  let found: usize = 0;
  for (let index: usize = 0; index < count; index++) {
    if (load<usize>(table + slotOf(load<u32>(sums + 4 * index), hashShift)) !== index)
      store<usize>(shadowed + 4 * found++, index);
  }
  return found;
}
