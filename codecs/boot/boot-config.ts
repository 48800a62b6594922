/** BOOT_CFG: the settings that TI's EBOOT saves in the last page of its last block. It has no checksum. */

const SIGNATURE = 0x42434647;
const VERSION = 2;
// prettier-ignore
const AT = {
  signature: 0, version: 4, bootAddress: 16, debugAddress: 36, kitlFlags: 48, osPartitionSize: 72, fileName: 76, mac: 102,
  operatingPoint: 120, size: 124,
};

/** Undefined where the page holds no settings, and EBOOT takes its defaults. */
export function savedPartitionSize(page: Buffer): number | undefined {
  const isSaved = page.readUInt32LE(AT.signature) === SIGNATURE && page.readUInt32LE(AT.version) === VERSION;
  return isSaved ? page.readUInt32LE(AT.osPartitionSize) : undefined;
}

/** What EBOOT saves on a board that boots from NAND, but for the OS partition's size. */
export function defaultBootConfig(osPartitionSize: number): Buffer {
  const config = Buffer.alloc(AT.size);
  const words = [
    [AT.signature, SIGNATURE],
    [AT.version, VERSION],
    [AT.bootAddress, 0x08000020],
    [AT.debugAddress, 0x15000000],
    [AT.kitlFlags, 0x2d],
    [AT.osPartitionSize, osPartitionSize],
    [AT.operatingPoint, 4],
  ] as const;
  for (const [offset, value] of words) config.writeUInt32LE(value, offset);
  config.write('nk.bin', AT.fileName, 'utf16le');
  config.write('202040306050', AT.mac, 'hex');
  return config;
}
