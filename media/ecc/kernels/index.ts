// The module's exports. This folder is AssemblyScript; ../instance.ts declares the same list for TypeScript.
export { byteSum, checksums, lastSum } from './checksums';
export {
  copyPages,
  correctPages,
  encodePages,
  erasePages,
  MOST_PAGES,
  PAGE_FLAGS,
  rearrangePages,
  STEP_FLIPS,
} from './pages';
export { sumMarks } from './marks';
export { isErased } from './scan';
export { PROGRAM } from './shape';
export { setFormat } from './steps';

/** The first address that the kernels do not use. */
export const FREE_MEMORY: usize = __heap_base;
