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

/** Of the Node.js program, which makes about a gibibyte. */
const COPIES = Math.round(GiB / statSync(process.execPath).size);
const BUILD = `build script.xml --size 3G ${BCH8} -o out`;
const decoding = (code) => ['--input-type=module', '-e', `const root = ${JSON.stringify(join(ROOT, 'dist'))}; ${code}`];

function packed(folder, work, script, alone, args = BUILD) {
  writeFileSync(join(folder, 'script.xml'), script);
  const contenders = { ours: () => flashkiln(folder, args), theirs: () => execute(folder, 'node', decoding(alone)) };
  const times = inTurns(3, contenders, () => clear(folder, 'out'));
  return [
    { work, peer: 'decoding alone', target: 1 / 1.25, ...times },
    { work, peakBytes: peakOf(folder, args), limitBytes: FLOW_MEMORY_LIMIT },
  ];
}

/** The sources are copies of the Node.js program, which packs as an OS image does. */
function fromPacked(folder) {
  const size = formatSize(COPIES * statSync(process.execPath).size);
  mkdirSync(join(folder, 'files'));
  shell(
    folder,
    `for n in $(seq ${COPIES}); do cp "$NODE" files/$n; done; cat files/* | gzip -1 > a.gz; cd files; rm -f ../a.cab; gcab -cz ../a.cab *`,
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
  writePayload(join(folder, 'payload'), 4 * GiB);
  writeFileSync(join(folder, 'script.xml'), wholeDevice('payload'));
  flashkiln(folder, `build script.xml --size 4G ${BCH8} -o a.raw`);
  clear(folder, 'payload');
  const line = `dd if=a.raw bs=4M iflag=direct status=none | "$NODE" --require ${JSON.stringify(USAGE_PROBE)} "$CLI" import - -o - | cat > /dev/null`;
  const contenders = { theirs: () => flashkiln(folder, 'import a.raw -o out'), ours: () => shell(folder, line) };
  const times = inTurns(3, contenders, () => clear(folder, 'out'));
  const work = 'Import 4 GiB from a pipe to a pipe';
  return [
    { work, peer: 'the same between files', target: 1 / 1.25, ...times },
    { work, peakBytes: lastUsage(folder).peakBytes, limitBytes: FLOW_MEMORY_LIMIT },
  ];
}

export function run(folder, { only = '' }) {
  const jobs = [
    [['gzip', 'gcab', 'bash'], 'Build from packed sources', fromPacked],
    [['dd', 'bash'], 'From a pipe to a pipe', throughPipes],
  ].filter(([, work]) => new RegExp(only, 'i').test(work));
  return jobs.flatMap(([tools, work, measure]) => withPeers(tools, work, () => measure(folder)));
}
