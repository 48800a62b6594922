// Every feature through each of its interfaces, at a usual size and at ten times that.
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../test/support/workshop.js';
import { clear, execute, lastUsage, seconds, shell, USAGE_PROBE, withPeers } from './measure.js';
import { featuresFor } from './wide/features.js';

const SCALES = [1, 10];
const COMMANDS = { exportImage: 'export', importDump: 'import' };
const OPERANDS = /^(a|b|archive|dump|file|image|input|scenario)$/;

const quoted = (word) => `'${String(word).replaceAll("'", `'\\''`)}'`;
const wordsOf = (value) =>
  typeof value === 'object' && !Array.isArray(value)
    ? Object.entries(value).map((pair) => pair.join('='))
    : [value].flat();

function commandLine(name, options) {
  const words = Object.entries(options).flatMap(([key, value], index) => {
    const flag = `--${key.replace(/[A-Z]/g, '-$&').toLowerCase()}`;
    if (OPERANDS.test(key) || (key === 'script' && index === 0)) return value;
    return value === true ? flag : wordsOf(value).flatMap((word) => [flag, word]);
  });
  return [COMMANDS[name] ?? name, ...words];
}

/** A script lies beside its sources, so it stays a file. */
function throughPipes(name, options, command) {
  const [[key, first]] = Object.entries(options);
  const input = /script|scenario/.test(key) ? undefined : [first].flat()[0];
  const output = options.output === 'out' && name !== 'batch';
  if (!input && !output) return undefined;
  const piped = {
    ...options,
    ...(input && { [key]: ['-', ...[first].flat().slice(1)] }),
    ...(output && { output: '-' }),
  };
  return `${input ? `cat ${input} | ` : ''}${command(piped)}${output ? ' | cat' : ''}`;
}

/** Shell lines, by interface. */
function linesOf([, name, options, { transform } = {}], checkout) {
  const node = (...words) => [process.execPath, '--require', USAGE_PROBE, ...words].map(quoted).join(' ');
  const command = (own) => node(join(checkout, 'dist', 'bundle', 'cli.cjs'), ...commandLine(name, own));
  const driver = (...words) => node(join(ROOT, 'bench', 'wide', 'driver.js'), checkout, ...words);
  return {
    command: command(options),
    pipe: throughPipes(name, options, command),
    library: name === 'emulate' ? undefined : driver(name, JSON.stringify(options)),
    transform: transform && driver(transform[0], JSON.stringify(transform[2] ?? {}), transform[1]),
  };
}

function measure(folder, feature, checkout, interfaces) {
  const lines = Object.entries(linesOf(feature, checkout)).filter(([how, line]) => line && interfaces.test(how));
  return lines.map(([how, line]) => {
    clear(folder, ...readdirSync(folder).filter((name) => /^out\b/.test(name)));
    const wall = seconds(() => shell(folder, `${line}; test $? = ${feature[3]?.exit ?? 0}`));
    return { how, wall, ...lastUsage(folder) };
  });
}

function measureAll(folder, { only = '', through = '', of: checkout = ROOT }) {
  const [usual, large] = SCALES.map((scale) => {
    const own = join(folder, `${scale}`);
    const features = featuresFor(scale).filter(([title]) => new RegExp(only, 'i').test(title));
    mkdirSync(own, { recursive: true });
    const names = features.flatMap(([, , options]) =>
      Object.values(options).flatMap((value) => Object.values(typeof value === 'object' ? value : [value])),
    );
    execute(own, 'node', [join(ROOT, 'bench', 'wide', 'inputs.js'), `${scale}`, ...names.map(String)]);
    return features.flatMap((feature) =>
      measure(own, feature, checkout, new RegExp(through)).map((run) => ({ work: feature[0], ...run })),
    );
  });
  return usual.map(({ work, how }, index) => ({ work, how, usual: usual[index], large: large[index] }));
}

export const run = (folder, options) => withPeers(['bash', 'cat'], 'Every feature', () => measureAll(folder, options));
