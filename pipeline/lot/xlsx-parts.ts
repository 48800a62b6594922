/** A workbook is a ZIP archive of XML files, its parts. They are read as streams, since a small one can unpack to any size. */
import { posix } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { Parser } from 'saxen';
import type { Archive } from '../../codecs/archive/archive.js';
import { at, inputError } from '../../errors.js';
import { formatSize, MiB } from '../../quantities.js';

/** A sheet of 200,000 units with 20 columns has about 200 MiB. */
const MAX_PART_SIZE = 256 * MiB;
/** The parser holds a tag or a text until it ends. A cell has 32,767 characters at most. */
const MAX_TOKEN = MiB;
const MAX_DEPTH = 64;
/** Of sheets, styles or number formats. Excel allows 65,490 styles. */
const MAX_LISTED = 100_000;

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

export type Attributes = (name: string) => string | undefined;

/** Names come without their namespace's prefix. `parent` is the name of the enclosing element, and `path` has them all. */
export interface Visitor {
  open?(name: string, attribute: Attributes, parent: string | undefined): void;
  text?(text: string, path: readonly string[]): void;
  close?(name: string): void;
  /** Whether the rest of the part may stay unread. */
  isDone?(): boolean;
}

const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

/** The parser's own decoding cuts characters down to 16 bits. */
function decode(text: string): string {
  return text.replace(/&(?:#(x[\da-fA-F]+|\d+)|(amp|lt|gt|quot|apos));/g, (whole, code?: string, name?: string) => {
    if (name) return ENTITIES[name]!;
    const point = Number(`0${code}`);
    return point <= 0x10ffff ? String.fromCodePoint(point) : whole;
  });
}

function attributesOf(parse: () => Record<string, string>): Attributes {
  return (name) => {
    const all = parse();
    const key = name in all ? name : Object.keys(all).find((other) => localName(other) === name);
    return key === undefined ? undefined : decode(all[key]!);
  };
}

/** Gives the function to call with each piece of the text, and at last with none. */
function parserFor(part: string, visitor: Visitor): (xml?: string) => void {
  const damaged = (cause: string): Error => inputError(`its part ${part} is damaged: ${cause}.`);
  const names: string[] = [];
  let [held, sinceTag] = ['', 0];
  const takeText = (text: string): void => visitor.text?.(text, names);
  const parser = new Parser()
    .on('openTag', (name, attributes) => {
      sinceTag = 0;
      if (names.push(localName(name)) > MAX_DEPTH) throw damaged(`elements are nested more than ${MAX_DEPTH} deep`);
      visitor.open?.(names.at(-1)!, attributesOf(attributes), names.at(-2));
    })
    .on('closeTag', () => {
      const name = names.pop()!;
      visitor.close?.(name);
    })
    .on('text', (text) => takeText(decode(text)))
    .on('cdata', takeText)
    .on('attention', () => {
      throw damaged('it has a document type, which no workbook may have');
    })
    .on('error', ({ message }) => {
      throw damaged(message);
    });
  return (xml) => {
    if (xml === undefined) return parser.write(held).end();
    if (sinceTag > MAX_TOKEN) throw damaged(`a tag or a text goes on past ${formatSize(MAX_TOKEN)}`);
    sinceTag += xml.length;
    // The parser misreads a tag that is cut after a ">" in an attribute, so it gets whole tags only.
    const text = held + xml;
    const end = Math.max(text.lastIndexOf('<'), 0);
    held = text.slice(end);
    // Excel writes a cell's line break as CR LF. XML reads that as LF, but the parser does not.
    parser.write(text.slice(0, end).replace(/\r\n?/g, '\n'));
  };
}

export function checkListed(count: number, what: string): void {
  if (count > MAX_LISTED) throw inputError(`it has more than ${MAX_LISTED} ${what}.`);
}

export interface Relation {
  /** The last word of its type: `worksheet`, `styles`. */
  readonly type: string;
  readonly part: string;
}

export class Parts {
  /** `place` is the workbook's name in errors. */
  constructor(
    private readonly archive: Archive,
    readonly place: string,
    private readonly signal: AbortSignal | undefined,
  ) {}

  async visit(part: string, visitor: Visitor): Promise<void> {
    const { archive, place } = this;
    const wanted = part.toLowerCase();
    const index = archive.entries.findIndex(({ path }) => path.toLowerCase() === wanted);
    if (index < 0) throw inputError(`${place}: it is a ZIP archive, but no .xlsx workbook, as it lacks ${part}.`);
    const { size } = archive.entries[index]!;
    if (size > MAX_PART_SIZE)
      throw inputError(
        `${place}: its part ${part} unpacks to ${formatSize(size)}, but the limit is ${formatSize(MAX_PART_SIZE)}.`,
      );
    const feed = parserFor(part, visitor);
    const decoder = new StringDecoder('utf8');
    for await (const { bytes } of archive.read([index])) {
      this.signal?.throwIfAborted();
      at(place, () => feed(decoder.write(bytes)));
      if (visitor.isDone?.()) return;
    }
    at(place, feed);
  }

  /** The parts that a part refers to, by their ids. The workbook as a whole has the empty name. */
  async relationsOf(part: string): Promise<Map<string, Relation>> {
    const folder = posix.dirname(part);
    const relations = new Map<string, Relation>();
    await this.visit(posix.join(folder, '_rels', `${posix.basename(part)}.rels`), {
      open(name, attribute) {
        if (name !== 'Relationship') return;
        const target = attribute('Target') ?? '';
        relations.set(attribute('Id') ?? '', {
          type: posix.basename(attribute('Type') ?? ''),
          part: posix.join('/', target.startsWith('/') ? '' : folder, target).slice(1),
        });
        checkListed(relations.size, 'parts');
      },
    });
    return relations;
  }
}
