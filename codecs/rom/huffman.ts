/** Canonical Huffman codes: shorter codes come first, and within a length, lower symbols. */

const LONGEST = 16;

function depths(weights: readonly number[]): number[] {
  const leaves = weights.flatMap((weight, symbol) => (weight > 0 ? [symbol] : []));
  leaves.sort((a, b) => weights[a]! - weights[b]!);
  // Joined nodes arise in the order of their weights, so two queues do the work of a heap.
  const all = [...weights];
  const parents: number[] = [];
  let [leaf, joined] = [0, weights.length];
  const lightest = (): number =>
    leaf < leaves.length && (joined === all.length || all[leaves[leaf]!]! <= all[joined]!) ? leaves[leaf++]! : joined++;
  for (let left = leaves.length; left > 1; left--) {
    const [a, b] = [lightest(), lightest()];
    parents[a] = parents[b] = all.push(all[a]! + all[b]!) - 1;
  }
  const found = all.map(() => 0);
  for (let node = all.length - 2; node >= 0; node--) if (all[node]! > 0) found[node] = found[parents[node]!]! + 1;
  return found.slice(0, weights.length);
}

/** The lengths of a complete code. It has at least two symbols, as not every decoder takes a code with fewer. */
export function codeLengths(counts: readonly number[], longest = LONGEST): number[] {
  let weights = [...counts];
  for (let symbol = 0; weights.filter(Boolean).length < 2; symbol++) weights[symbol] ||= 1;
  for (;;) {
    const lengths = depths(weights);
    if (Math.max(...lengths) <= longest) return lengths;
    weights = weights.map((weight) => Math.ceil(weight / 2));
  }
}

/** Each symbol's code. With lengths that are no code, one of these does not fit its length. */
export function canonicalCodes(lengths: readonly number[]): number[] {
  const codes = lengths.map(() => 0);
  for (let length = 1, code = 0; length <= LONGEST; length++, code *= 2)
    for (let symbol = 0; symbol < lengths.length; symbol++) if (lengths[symbol] === length) codes[symbol] = code++;
  return codes;
}
