// Packed sources beside their decoding alone, and pipes beside files.
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatSize } from '../dist/quantities.js';
import { wholeDevice, wholeVolume } from '../test/support/scripts.js';
import { ROOT } from '../test/support/workshop.js';
import {
  BCH8,
  clear,
  execute,
  flashkiln,
  FLOW_MEMORY_LIMIT,
  GiB,
  inTurns,
  lastUsage,
  peakOf,
  shell,
  USAGE_PROBE,
  withPeers,
  writePayload,
} from './measure.js';

/** Of the Node.js program. The smaller source shows what starting costs, and the larger nearly fills a cabinet's folder. */
const COPIES = [8, 20];
const BUILD = `build script.xml --size 3G ${BCH8} -o out`;
const decoding = (code) => ['--input-type=module', '-e', `const root = ${JSON.stringify(join(ROOT, 'dist'))}; ${code}`];

function packed(folder, work, script, alone, args = BUILD) {
  writeFileSync(join(folder, 'script.xml'), script);
  const contenders = { ours: () => flashkiln(folder, args), theirs: () => execute(folder, 'node', decoding(alone)) };
  const times = inTurns(5, contenders, () => clear(folder, 'out'));
  return [
    { work, peer: 'decoding alone', target: 1 / 1.2, ...times },
    { work, peakBytes: peakOf(folder, args), limitBytes: FLOW_MEMORY_LIMIT },
  ];
}

/** The sources are copies of the Node.js program, which packs as an OS image does. */
function fromPacked(folder, copies) {
  const size = formatSize(copies * statSync(process.execPath).size);
  mkdirSync(join(folder, 'files'));
  shell(
    folder,
    `for n in $(seq ${copies}); do cp "$NODE" files/$n; done; cat files/* | gzip -1 > a.gz; cd files; rm -f ../a.cab; gcab -cz ../a.cab *`,
  );
  clear(folder, 'files');
  return [
    ...packed(
      folder,
      `Build ${size} from gzip`,
      wholeDevice('a.gz'),
      `for await (const _ of (await import(root + '/codecs/archive/gzip.js')).gunzipChunks({ path: 'a.gz' }));`,
    ),
    ...packed(
      folder,
      `Build ${size} from a one-folder cabinet`,
      wholeVolume('a.cab'),
      `const archive = await (await import(root + '/codecs/archive/archive.js')).openArchive({ path: 'a.cab', name: 'a.cab' });
       for await (const _ of archive.read([...archive.entries.keys()]));`,
      `${BUILD} --spare-layout s3c`,
    ),
  ];
}

function throughPipes(folder) {
  writePayload(join(folder, 'payload'), 8 * GiB);
  writeFileSync(join(folder, 'script.xml'), wholeDevice('payload'));
  flashkiln(folder, `build script.xml --size 8G ${BCH8} -o a.raw`);
  clear(folder, 'payload');
  const piped = (flags) =>
    shell(
      folder,
      `dd if=a.raw bs=4M iflag=direct status=none | "$NODE" ${flags} "$CLI" import - -o - | cat > /dev/null`,
    );
  const times = inTurns(3, { ours: () => piped(''), theirs: () => flashkiln(folder, 'import a.raw -o out') }, () =>
    clear(folder, 'out'),
  );
  const work = 'Import 8 GiB from a pipe to a pipe';
  piped(`--require ${JSON.stringify(USAGE_PROBE)}`);
  return [
    { work, peer: 'the same between files', target: 1 / 1.5, ...times },
    { work, peakBytes: lastUsage(folder).peakBytes, limitBytes: FLOW_MEMORY_LIMIT },
  ];
}

export function run(folder) {
  return [
    ...withPeers(['gzip', 'gcab', 'bash'], 'Build from packed sources', () =>
      COPIES.flatMap((copies) => fromPacked(folder, copies)),
    ),
    ...withPeers(['dd', 'bash'], 'From a pipe to a pipe', () => throughPipes(folder)),
  ];
}
