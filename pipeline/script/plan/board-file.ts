/** A user's own board, in JSON with comments. */
import type { Node } from 'jsonc-parser';
import { choose } from '../../../choices.js';
import { parseJson } from '../../../codecs/json.js';
import { at, inputError } from '../../../errors.js';
import { type Board, BOARDS, type Settings } from '../../../media/hardware/boards.js';
import { BAD_BLOCK_POLICIES } from '../../../media/blocks/device.js';
import { LOADERS_NAMES } from '../../../media/hardware/loaders.js';
import { partSettings } from '../../../media/hardware/parts.js';
import { SOC_NAMES } from '../../../media/hardware/socs.js';
import { SPARE_LAYOUT_NAMES, type SpareLayout } from '../../../media/hardware/spare-layouts.js';
import { parseNumber, zerosObjection } from '../../../quantities.js';
import { descriptorAt, readEcc } from '../../job/ecc-file.js';
import type { Job } from '../../job/job.js';

const SIZES = ['size', 'pageSize', 'spareSize', 'blockSize'] as const;
const KEYS = [
  'name',
  'extends',
  'chip',
  ...SIZES,
  'busWidth',
  'ecc',
  'soc',
  'romEcc',
  'loaders',
  'ceVersion',
  'spareLayout',
  'badBlockPolicy',
] as const;
const LAYOUT_KEYS = ['sector', 'flags', 'flagBytes', 'oem', 'badBlock'] as const;

export function readBoardFile(job: Job, path: string): Board {
  const json = parseJson(job.readText(path), path, 'board file');
  const { placeOf } = json;

  function fields<Key extends string>(node: Node, keys: readonly Key[]): Partial<Record<Key, Node>> {
    if (node.type !== 'object') throw inputError(`${placeOf(node)}: an object in { } is expected here.`);
    const found: Partial<Record<Key, Node>> = {};
    for (const { children, offset } of node.children!) {
      const key = at(placeOf({ offset }), () =>
        choose('setting', String(children![0]!.value).replace(/[-_ ]/g, ''), keys),
      );
      if (found[key]) throw inputError(`${placeOf({ offset })}: ${key} is given twice.`);
      found[key] = children![1]!;
    }
    return found;
  }
  function read<T>(node: Node | undefined, convert: (text: string) => T): T | undefined {
    if (!node || node.type === 'null') return undefined;
    return at(placeOf(node), () => {
      if (node.children) throw inputError('a word or a number is expected here.');
      return convert(String(node.value).trim());
    });
  }
  function integer(word: string): number {
    const value = parseNumber(word);
    if (value === undefined) throw inputError(`"${word}" is not a number. Write it as 4096, "0x1000" or "4KiB".`);
    const objection = zerosObjection(word);
    if (objection) throw inputError(objection);
    return value;
  }
  function spareLayout(node: Node): SpareLayout {
    const layout = fields(node, LAYOUT_KEYS);
    const [sector, flags, oem] = (['sector', 'flags', 'oem'] as const).map((key) => read(layout[key], integer));
    if (sector === undefined || flags === undefined || oem === undefined) {
      throw inputError(`${placeOf(node)}: a spare layout needs the offsets sector, flags and oem.`);
    }
    const flagBytes = read(layout.flagBytes, (word) => choose('flagBytes', word, ['1', '2'])) === '1' ? 1 : 2;
    return { name: 'custom', sector, flags, flagBytes, badBlock: read(layout.badBlock, integer), oem, markers: [] };
  }

  const ecc = (node: Node | undefined): string | undefined =>
    node?.type === 'object' ? descriptorAt(json, node) : read(node, (word) => readEcc(job, word, path));

  const file = fields(json.root, KEYS);
  const presetName = read(file.extends, (word) =>
    choose(
      'board',
      word,
      BOARDS.map(({ name }) => name),
    ),
  );
  const own: Settings = {
    ...Object.fromEntries(SIZES.map((key) => [key, read(file[key], integer)])),
    busWidth: read(file.busWidth, (word) => (choose('bus width', word, ['8', '16']) === '8' ? 8 : 16)),
    ecc: ecc(file.ecc),
    soc: read(file.soc, (word) => choose('SoC', word, SOC_NAMES)),
    romEcc: ecc(file.romEcc),
    loaders: read(file.loaders, (word) => choose('loaders', word, LOADERS_NAMES)),
    ceVersion: read(file.ceVersion, (word) => (choose('CE version', word, ['5', '6']) === '5' ? 5 : 6)),
    spareLayout:
      file.spareLayout?.type === 'object'
        ? spareLayout(file.spareLayout)
        : read(file.spareLayout, (word) => choose('spare layout', word, SPARE_LAYOUT_NAMES)),
    badBlockPolicy: read(file.badBlockPolicy, (word) => choose('bad-block policy', word, BAD_BLOCK_POLICIES)),
  };
  return {
    ...BOARDS.find(({ name }) => name === presetName),
    ...read(file.chip, partSettings),
    ...Object.fromEntries(Object.entries(own).filter(([, value]) => value !== undefined)),
    name: path,
    summary: read(file.name, String) ?? path,
  };
}
