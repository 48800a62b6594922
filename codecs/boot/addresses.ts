/** Network addresses in a loader's settings, as people write them. Both are stored in the order of the wire. */

export const dotted = (bytes: Buffer, at: number): string => bytes.subarray(at, at + 4).join('.');

export const withColons = (digits: string): string => digits.replace(/..(?!$)/g, '$&:');

export const macText = (bytes: Buffer, at: number): string =>
  withColons(bytes.toString('hex', at, at + 6).toUpperCase());
