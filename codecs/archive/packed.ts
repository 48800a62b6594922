/** Formats in which people pack files, and that flashkiln does not unpack. It only names them. */

const SIGNATURES: readonly (readonly [offset: number, signature: RegExp, name: string, tool: string])[] = [
  [0, /^fd377a585a00/, 'xz data', 'xz -d'],
  [0, /^425a683[1-9]314159265359/, 'bzip2 data', 'bzip2 -d'],
  [0, /^28b52ffd/, 'Zstandard data', 'zstd -d'],
  [0, /^04224d18/, 'LZ4 data', 'lz4 -d'],
  [0, /^377abcaf271c/, 'a 7-Zip archive', '7z x'],
  [0, /^526172211a07/, 'a RAR archive', 'unrar x'],
  [0, /^49536328/, 'an InstallShield cabinet, which shares only its extension with a Microsoft cabinet', 'unshield x'],
  [0, /^d0cf11e0a1b11ae1/, 'a Windows Installer package or another compound document', '7z x'],
  [257, /^7573746172(00|20)/, 'a tar archive', 'tar -xf'],
];

export interface PackedFormat {
  readonly name: string;
  /** A command that unpacks it. */
  readonly tool: string;
}

export function packedFormat(head: Buffer): PackedFormat | undefined {
  const found = SIGNATURES.find(([offset, signature]) => signature.test(head.toString('hex', offset, offset + 10)));
  return found && { name: found[2], tool: found[3] };
}
