/**
 * Assembles a small part of GNU's ARM syntax, so that the stand-in loader is kept as source and needs no toolchain.
 * Its input is our own, so a mistake in it is a fault and not a user's error.
 */

const CONDITIONS = 'eq ne hs lo mi pl vs vc hi ls ge lt gt le'.split(' ');
const ALWAYS = 14;
const OPERATIONS = 'and eor sub rsb add adc sbc rsc tst teq cmp cmn orr mov bic mvn'.split(' ');
const SHIFTS = ['lsl', 'lsr', 'asr', 'ror'];
const NAMED_REGISTERS: Readonly<Record<string, number>> = { sp: 13, lr: 14, pc: 15 };
const MNEMONIC = new RegExp(
  `^(${OPERATIONS.join('|')}|(?:ldr|str)[bh]?|adr|mul|push|pop|bx|bl|b)(s?)(${CONDITIONS.join('|')})?$`,
);

/** Gives a label's distance from the program counter. */
type Distance = (label: string) => number;

function register(name = ''): number {
  const number = NAMED_REGISTERS[name] ?? Number(/^r(\d+)$/.exec(name)?.[1]);
  if (!(number < 16)) throw new SyntaxError(`"${name}" is no register.`);
  return number;
}

const constant = (text: string): number => Number(text.slice(1));

function rotatedByte(value: number): number {
  for (let turns = 0; turns < 16; turns++) {
    const byte = ((value << (2 * turns)) | (value >>> (32 - 2 * turns))) >>> 0;
    if (byte < 256) return (1 << 25) | (turns << 8) | byte;
  }
  throw new SyntaxError(`${value} is no rotated byte.`);
}

function shiftedRegister([name, shift]: readonly string[]): number {
  if (shift === undefined) return register(name);
  const [kind, by] = shift.split(' ') as [string, string];
  const amount = by.startsWith('#') ? constant(by) << 7 : (register(by) << 8) | 0x10;
  return amount | (SHIFTS.indexOf(kind) << 5) | register(name);
}

function dataProcessing(name: string, operands: readonly string[]): number {
  const [compares, moves] = [/^(tst|teq|cmp|cmn)$/.test(name), /^(mov|mvn)$/.test(name)];
  const rest = operands.slice(compares || moves ? 1 : 2);
  const [target, first] = [compares ? 0 : register(operands[0]), moves ? 0 : register(operands[compares ? 0 : 1])];
  const second = rest[0]!.startsWith('#') ? rotatedByte(constant(rest[0]!)) : shiftedRegister(rest);
  return (OPERATIONS.indexOf(name) << 21) | (Number(compares) << 20) | (first << 16) | (target << 12) | second;
}

function transfer(name: string, [target, ...place]: readonly string[], distance: Distance): number {
  const address = place[0]!.startsWith('[') ? place : ['[pc', `#${distance(place[0]!)}]`];
  const [base, ...offset] = address.map((part) => part.replace(/[[\]]/g, ''));
  const isBefore = address.at(-1)!.endsWith(']');
  const amount = offset[0]?.startsWith('#') === false ? undefined : constant(offset[0] ?? '#0');
  const flags = (Number(isBefore) << 24) | (Number((amount ?? 0) >= 0) << 23) | (Number(name.startsWith('ldr')) << 20);
  const common = flags | (register(base) << 16) | (register(target) << 12);
  const size = Math.abs(amount ?? 0);
  if (name.endsWith('h')) return common | (1 << 22) | ((size >> 4) << 8) | 0xb0 | (size & 15);
  const byte = Number(name.endsWith('b')) << 22;
  return common | byte | (amount === undefined ? (3 << 25) | shiftedRegister(offset) : (1 << 26) | size);
}

function encode(name: string, operands: readonly string[], distance: Distance): number {
  const list = (): number => operands.reduce((bits, part) => bits | (1 << register(part.replace(/[{}]/g, ''))), 0);
  switch (name) {
    case 'b':
    case 'bl':
      return (name === 'b' ? 0x0a000000 : 0x0b000000) | ((distance(operands[0]!) >> 2) & 0xffffff);
    case 'bx':
      return 0x012fff10 | register(operands[0]);
    case 'push':
      return 0x092d0000 | list();
    case 'pop':
      return 0x08bd0000 | list();
    case 'mul':
      return (register(operands[0]) << 16) | (register(operands[2]) << 8) | 0x90 | register(operands[1]);
    case 'adr': {
      const offset = distance(operands[1]!);
      return dataProcessing(offset < 0 ? 'sub' : 'add', [operands[0]!, 'pc', `#${Math.abs(offset)}`]);
    }
    default:
      return OPERATIONS.includes(name) ? dataProcessing(name, operands) : transfer(name, operands, distance);
  }
}

function wordOf(line: string, distance: Distance): number {
  const [, mnemonic = '', rest = ''] = /^(\S+)\s*(.*)$/.exec(line)!;
  if (mnemonic === '.word') return Number(rest);
  const [, name, setsFlags, condition] = MNEMONIC.exec(mnemonic) ?? [];
  if (name === undefined) throw new SyntaxError(`"${line}" is no instruction.`);
  const code = condition === undefined ? ALWAYS : CONDITIONS.indexOf(condition);
  return (code << 28) | (Number(setsFlags === 's') << 20) | encode(name, rest.split(/\s*,\s*/), distance);
}

/** The code runs at any address. Text is padded to whole words, which GNU's assembler needs `.balign 4, 0` for. */
export function assemble(source: string): Buffer {
  const labels = new Map<string, number>();
  const parts: { at: number; line: string; text?: Buffer }[] = [];
  let end = 0;
  for (const whole of source.split('\n')) {
    const [, label, line] = /^\s*(?:(\w+):)?\s*((?:"[^"]*"|[^@])*?)\s*(?:@.*)?$/.exec(whole)!;
    if (label) labels.set(label, end);
    if (!line || line.startsWith('.balign')) continue;
    const text = line.startsWith('.asciz') ? Buffer.from(`${JSON.parse(line.slice(7)) as string}\0`) : undefined;
    parts.push({ at: end, line, text });
    end += Math.ceil((text?.length ?? 4) / 4) * 4;
  }
  const code = Buffer.alloc(end);
  for (const { at, line, text } of parts) {
    const distance = (label: string): number => {
      if (!labels.has(label)) throw new SyntaxError(`"${label}" is no label.`);
      return labels.get(label)! - at - 8;
    };
    if (text) text.copy(code, at);
    else code.writeUInt32LE(wordOf(line, distance) >>> 0, at);
  }
  return code;
}
