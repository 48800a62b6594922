// Joins two runs of flashkiln with a real pipe of Windows. Wine's cmd.exe puts a file between the two sides of a "|".
const { spawn } = require('node:child_process');

const [cli, ...lines] = process.argv.slice(2);
const start = (line, stdio) =>
  spawn(process.execPath, [cli, ...line.split(' ')], { stdio }).on('exit', (code) => (process.exitCode ||= code ?? 1));
const writer = start(lines[0], ['ignore', 'pipe', 'inherit']);
writer.stdout.pipe(start(lines[1], ['pipe', 'inherit', 'inherit']).stdin);
