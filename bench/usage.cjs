// Loaded before a command: writes its peak resident memory, its processor time and its most open files to USAGE_FILE.
const { existsSync, readFileSync, writeFileSync } = require('node:fs');

if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => {
    const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
    // Linux's own counter leaves out the parent's memory.
    const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
    const peakBytes = 1024 * (/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? maxRSS);
    // The table of descriptors doubles when it is full, and never shrinks.
    const files = Number(/FDSize:\s*(\d+)/.exec(status)?.[1] ?? 0);
    const seconds = (userCPUTime + systemCPUTime) / 1e6;
    writeFileSync(process.env.USAGE_FILE, JSON.stringify({ peakBytes, seconds, files }));
  });
}
