// Loaded before a command: writes its peak resident memory and its processor time to USAGE_FILE.
const { existsSync, readFileSync, writeFileSync } = require('node:fs');

if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => {
    const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
    // Linux's own counter leaves out the parent's memory.
    const status = existsSync('/proc/self/status') ? readFileSync('/proc/self/status', 'utf8') : '';
    const peakBytes = 1024 * (/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? maxRSS);
    writeFileSync(process.env.USAGE_FILE, JSON.stringify({ peakBytes, seconds: (userCPUTime + systemCPUTime) / 1e6 }));
  });
}
