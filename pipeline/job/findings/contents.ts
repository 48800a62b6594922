/** Findings about what a chip, a volume or a ROM holds. */
import { fault, loss, note, type Row } from './row.js';

export const CONTENTS = {
  'uncorrectable-page': loss('a page has more flips than its ECC can correct'),
  'marked-block': loss('a block was marked bad after it was written, and its data is nowhere else'),
  'missing-sector': loss('a sector that is in use has no live copy'),
  'doubled-sector': loss('sectors have two live copies, and no power cut explains that'),
  'damaged-sector-info': loss('a flip in SectorInfo makes the flash layer misread a page or a block'),
  'wipe-flag': loss('a flag in SectorInfo makes the board erase its OS and storage at the next start'),
  'damaged-rom': loss("a ROM's header, one of its items, or a record that holds it cannot be read"),
  'unreplaced-block': loss('a bad block has no replacement in the relocation table'),
  'bad-crc': loss('a block of a .flash file fails its CRC'),
  unchecked: loss('pages could not be checked, or were read without their ECC'),
  'differs-from-script': loss('an image does not hold what the script puts there'),
  'stale-chain': fault(
    "a replacement would break a ROM region's signature, or leave its old length in a chain elsewhere",
  ),
  'unreadable-registry': fault("a ROM's new registry cannot be read"),
  'worn-block': note('one more flip in an ECC step would lose data'),
  'interrupted-write': note('a power cut has left a torn page, a half-erased block, or two copies of a sector'),
  'rewritten-read-only': note(
    "a sector of a read-only block has been written anew, which stops the flash layer's compactor",
  ),
  'harmless-difference': note('an image differs from its script only in times, or in the marks of reserved blocks'),
  'partly-read': note('a part of the input is not searched, checked or compared'),
  'rom-item': note("a ROM's item is renamed, newly compressed or there twice, or its processor is in doubt"),
} satisfies Record<string, Row>;
