import { linkedAddress } from './judge-jump.js';
import { entriesOf, type OsFinder, type StoredOs } from './stored-os.js';

/** A loader enters code that it has put into RAM. */
interface Handover {
  readonly address: number;
  readonly stage: number;
  readonly pagesRead: ReadonlySet<number>;
  readonly code: Buffer;
}

/** Tells the jump to the OS from those between loaders, and keeps the OS that it is to. */
export class JumpWatcher {
  os: StoredOs | undefined;

  constructor(
    readonly finder: OsFinder,
    private readonly ramStart: number,
  ) {}

  isOs({ address, stage, pagesRead, code }: Handover): boolean {
    const { finder } = this;
    const isEntry = (os: StoredOs): boolean =>
      os.rom !== undefined && entriesOf(os).includes(address - linkedAddress(os.rom.physFirst, this.ramStart));
    const os =
      finder.readBy(stage, pagesRead) ?? (pagesRead.size === 0 || stage > 1 ? finder.listed.find(isEntry) : undefined);
    // A first loader reads a fixed length, which on a short boot region takes in the OS's start.
    const [firstPage] = pagesRead;
    const first = firstPage === undefined ? undefined : finder.addressOf(firstPage);
    const isLoader =
      os &&
      first !== undefined &&
      first < (os.origin ?? 0) &&
      finder.reader.read({ start: first, end: first + code.length }, 'pages').data.equals(code);
    this.os = isLoader ? undefined : os;
    return this.os !== undefined;
  }
}
