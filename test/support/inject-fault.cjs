// Loaded before the command line. FAULT=KIND:N makes its Nth change to the disk go wrong; FAULT=count tells how many there are.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { isMainThread } = require('node:worker_threads');

const [kind, point] = process.env.FAULT.split(':');
const { writeSync } = fs;
let count = 0;

if (kind === 'worker' && !isMainThread)
  fs.readSync = (
    (read) =>
    (fd, bytes, ...rest) =>
      bytes.length === 0x20000 ? process.exit(1) : read(fd, bytes, ...rest)
  )(fs.readSync);
for (const name of isMainThread ? ['writeSync', 'fsync', 'renameSync', 'mkdirSync'] : []) {
  const original = fs[name];
  fs[name] = (...args) => {
    const isPrinting = name === 'writeSync' && args[0] <= 2;
    if (isPrinting || ++count < Number(point)) return original(...args);
    if (count === Number(point) && kind.startsWith('SIG')) process.kill(process.pid, kind);
    if (kind !== 'ENOSPC' || name === 'renameSync') return original(...args);
    // A full disk stays full.
    const error = Object.assign(new Error('no space left on device'), { code: kind, syscall: name });
    if (name !== 'fsync') throw error;
    return process.nextTick(args[1], error);
  };
}
syncBuiltinESMExports();
if (kind === 'count') process.on('exit', () => writeSync(2, `\n${count}`));
