/** The LZX decoder of kernels/ as WebAssembly. Its JavaScript file comes from scripts/build-kernels.js. */
export const KERNELS_BASE64: string;
