/** Writes the script, the board file and the sources that rebuild an image, and checks that they do. */
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { bufferSource } from '../../codecs/bytes.js';
import { kernelEntry, readRomHeader } from '../../codecs/rom/rom-header.js';
import { FlashkilnError, inputError, naming } from '../../errors.js';
import { blockMap, tolerances } from '../../media/blocks/block-map.js';
import type { Device, Range } from '../../media/blocks/device.js';
import { chipSize, rawPageSize } from '../../media/hardware/chip.js';
import { SOCS } from '../../media/hardware/socs.js';
import type { Image } from '../../media/image/image.js';
import { counted, MiB } from '../../quantities.js';
import { checkAgainstScript } from '../check/against-script.js';
import { withAnchors } from '../chip/anchors.js';
import { collectInto, type LostPages, type OnLoss } from '../chip/loss.js';
import { type ChipReader, readerOf } from '../chip/reader.js';
import { blocksAfterGaps } from '../detect/gaps.js';
import { flow } from '../flow/flow.js';
import { binChunks } from '../input/bin-records.js';
import type { Finding } from '../job/findings/findings.js';
import { type FindingName, FINDINGS } from '../job/findings/table.js';
import type { Job } from '../job/job.js';
import { type Destination, pour } from '../output/destination.js';
import { scratchDestination } from '../output/files.js';
import { type Folder, intoFolder } from '../output/folder.js';
import { sampleNkBin } from '../samples/sample-files.js';
import { readScript } from '../script/read-script.js';
import { reportLosses, wholeChip } from '../tree/report-losses.js';
import { uploadBytes } from '../tree/write-upload.js';
import { socOfFirstLoader, starters } from '../vendors/loaders.js';
import { clearLeftovers } from './leftovers.js';
import { piecesOf } from './pieces.js';
import { RebuildingScript, type Source } from './rebuilding-script.js';

const [SCRIPT, BOARD] = ['script.xml', 'board.json'];

export interface Rebuilding {
  readonly files: readonly string[];
  readonly samples: readonly string[];
}

function boardText({ chip, ecc, soc, romEcc, loaders, part, ceVersion, spareLayout, policy }: Device): string {
  const { pageSize, spareSize, blockSize, busWidth } = chip;
  const { name, markers: _, ...offsets } = spareLayout ?? { name: 'none', markers: [] };
  const nand = {
    spareSize,
    busWidth,
    ecc,
    spareLayout: name === 'custom' ? offsets : name,
    badBlockPolicy: policy,
    soc,
    romEcc: soc && romEcc === SOCS[soc].romEcc?.(chip) ? undefined : romEcc,
    loaders,
  };
  const board = {
    chip: part,
    size: chipSize(chip),
    pageSize,
    blockSize,
    ceVersion,
    ...(chip.type === 'nand' ? nand : {}),
  };
  return `${JSON.stringify(board, null, 2)}\n`;
}

/** The range lies within a block. */
function pagesAsRead(reader: ChipReader, { start, end }: Range): Buffer {
  const { device } = reader.contents;
  const { blockSize, pageSize } = device.chip;
  const raw = reader.raw(blockMap(device).physical(Math.floor(start / blockSize))!);
  const stride = rawPageSize(device.chip);
  return raw.subarray(((start % blockSize) / pageSize) * stride).subarray(0, ((end - start) / pageSize) * stride);
}

function chunksFor(reader: ChipReader, { range, as, listed }: Source, onLoss: OnLoss): Iterable<Uint8Array> {
  if (as === 'verbatim') return [pagesAsRead(reader, range)];
  const flat = reader.source(range, 'sectors', onLoss);
  if (listed) return binChunks(flat, { start: listed.address, length: flat.size, entry: listed.entry });
  const rom = readRomHeader(flat);
  return binChunks(flat, {
    start: rom.physFirst,
    length: flat.size,
    entry: rom.physFirst + (kernelEntry(flat, rom) ?? 0),
  });
}

/** An empty OS partition first gets one byte of 0xFF, with which the script still rebuilds the image. */
async function writeFiles(
  job: Job,
  reader: ChipReader,
  script: RebuildingScript,
  { name, staged }: Folder,
  onLoss: OnLoss,
): Promise<void> {
  const { device } = reader.contents;
  const fileNamed = (file: string): Destination => scratchDestination(job, join(staged, file), join(name, file));
  naming(name, () => mkdirSync(staged));
  await pour(job, [Buffer.from(script.text(`./${BOARD}`))], fileNamed(SCRIPT));
  await pour(job, [Buffer.from(boardText(device))], fileNamed(BOARD));
  const standIn = (): Iterable<Uint8Array> =>
    binChunks(bufferSource(Buffer.of(0xff)), { start: 1, length: 1, entry: 1 });
  for (const source of script.sources) {
    const [{ as, range }, to] = [source, fileNamed(source.file)];
    if (as === 'raw' || as === 'processed') await uploadBytes(job, reader, { range, as }, to, onLoss);
    else await pour(job, as === 'stand-in' ? standIn() : chunksFor(reader, source, onLoss), to);
  }
}

function requireWhole(lost: LostPages, { path }: Image, sources: readonly Source[]): void {
  const verbatim = sources.filter(({ as }) => as === 'verbatim').map(({ range }) => range);
  const loss = [...lost.values()].find(
    ({ storedAt }) => !verbatim.some(({ start, end }) => start <= storedAt && storedAt < end),
  );
  if (!loss) return;
  throw new FlashkilnError(
    'damage',
    `${path}: block ${loss.block} page ${loss.page} is uncorrectable, ` +
      'and every board made from it would get the wrong data with good ECC. Repair it from more reads of the chip, or use another board.',
  );
}

interface Tried {
  readonly differences: readonly string[];
  /** What a build of the script would be refused for. */
  readonly faults: readonly Finding[];
  /** As the script lays it out. */
  readonly device: Device;
}

async function tryOut(job: Job, image: Image, folder: string): Promise<Tried> {
  try {
    const { result, findings } = await job.findings.trial(async () =>
      checkAgainstScript(job, { image, detections: [] }, await readScript(job, join(folder, SCRIPT)), {}),
    );
    return {
      differences: result.findings.filter(({ name }) => name === 'differs-from-script').map(({ message }) => message),
      faults: findings.filter(({ name, level }) => level !== 'loss' && FINDINGS[name as FindingName].level === 'fault'),
      device: result.image.device,
    };
  } catch (error) {
    if (!(error instanceof FlashkilnError) || error.kind !== 'input') throw error;
    const cause = error.message.replaceAll(folder + sep, '');
    throw inputError(`${image.path}: no script can rebuild it. To copy it, use export. The attempt ended at ${cause}`);
  } finally {
    job.inputs.forget(folder);
  }
}

async function attempt(
  job: Job,
  image: Image,
  output: string,
  asPages: boolean,
): Promise<Tried & { script: RebuildingScript; folder: string }> {
  const reader = readerOf(image);
  const lost: LostPages = new Map();
  const script = new RebuildingScript(
    reader,
    await piecesOf(reader, () => job.pool.pause()),
    asPages,
    collectInto(lost),
  );
  const folder = job.scratchPath();
  await writeFiles(job, reader, script, { name: output, staged: folder }, collectInto(lost));
  requireWhole(lost, image, script.sources);
  const tried = await tryOut(job, image, folder);
  await reportLosses(job, reader, { place: image.path, ranges: wholeChip(reader) });
  return { script, folder, ...tried };
}

function noteTolerance(job: Job, script: string, device: Device): void {
  const { tolerated } = tolerances(device).at(-1)!;
  if (device.chip.type === 'nor' || tolerated >= device.chip.blocks / 100) return;
  job.report(
    'low-tolerance',
    script,
    `its layout tolerates only ${counted(tolerated, 'bad block')}, and new chips may have 2% of them. ` +
      'For production, leave out the lengths of the last partition and its region, and add a reserved region.',
  );
}

export async function fromImage(job: Job, opened: Image, output: string): Promise<Rebuilding> {
  const guessed = opened.device.chip.spareSize > 0 ? socOfFirstLoader(opened) : undefined;
  const soc = opened.device.soc ?? (guessed === 'blank' ? undefined : guessed);
  const map = blockMap(opened.device);
  const afterGaps = blocksAfterGaps(readerOf(opened)).map((block) => map.physical(block)!);
  const image = withAnchors({ ...opened, device: { ...opened.device, soc } }, afterGaps);
  let made = await attempt(job, image, output, false).catch((error: unknown) => {
    if (error instanceof FlashkilnError && error.kind === 'input' && image.device.spareLayout) return undefined;
    throw error;
  });
  if (!made || (made.differences.length > 0 && image.device.spareLayout)) {
    made = await attempt(job, image, output, true);
    job.report(
      'kept-as-read',
      image.path,
      `a script's actions cannot make its partitions as they are, so they are kept as one processed file.`,
    );
  }
  const { script, folder, differences, faults, device } = made;
  if (differences.length > 0)
    job.report(
      'inexact-script',
      image.path,
      `no script rebuilds it exactly. ${differences.join(' ')} To copy it, use export.`,
    );
  for (const { name, message } of faults)
    job.report(name as FindingName, image.path, `its script would have a fault: ${message.replaceAll(folder, output)}`);
  // The user has allowed them, or this would not be reached. The script is to build without a flag.
  if (faults.length > 0) {
    const text = script.text(`./${BOARD}`, [...new Set(faults.map(({ name }) => name))].join(' '));
    naming(job.scratchName, () => writeFileSync(join(folder, SCRIPT), text));
  }
  // Only now, as the trial compares every byte.
  await clearLeftovers(job, readerOf(image), script.sources, folder);
  for (const { file } of script.sources.filter(({ as }) => as === 'verbatim'))
    job.report(
      'kept-as-read',
      join(output, file),
      `its pages are stored with the code that was read, so every board gets any flip that they have. Compare two reads of the chip.`,
    );
  noteTolerance(job, join(output, SCRIPT), device);

  const standIns = script.sources.filter(({ as, file }) => as === 'stand-in' && !existsSync(join(output, file)));
  const names = [SCRIPT, BOARD, ...script.sources.filter(({ as }) => as !== 'stand-in').map(({ file }) => file)];
  const taken = names.map((name) => join(output, name)).find((path) => existsSync(path));
  if (taken) throw inputError(`${taken}: it exists already. Name another folder.`);
  const staged = job.outputs.folder(output);
  for (const name of names) naming(join(output, name), () => renameSync(join(folder, name), join(staged, name)));
  const osAddress = (await starters()).map((starter) => starter.osAddress?.(image.device)).find(Boolean);
  const standInFiles = standIns.flatMap(({ file, range }) => {
    const room = device.areas.findLast(({ start }) => start === range.start)!.end - range.start;
    return [{ path: file, isFolder: false, modified: Number.NaN }, sampleNkBin(Math.min(MiB, room), osAddress)];
  });
  await flow(job, standInFiles, intoFolder({ name: output, staged }));
  return {
    files: names.slice(1).map((name) => join(output, name)),
    samples: standIns.map(({ file }) => join(output, file)),
  };
}
