// Runs shell commands in Debian's kernel under QEMU. The guest has no network and no disk.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, readdirSync } from 'node:fs';
import { findTool, tool } from '../support/environment.js';
import { withDependencies } from './machine.js';

const PROGRAMS = ['nandwrite', 'nanddump', 'flash_erase', 'mtdinfo'];
// Results leave as a tar file in a PCI device's memory, which is a file of ours. A serial port would take minutes.
const RESULTS_SIZE = 2 ** 29;
const HUNG_AFTER_MS = 15 * 60_000;

/**
 * Linux reads its table only when a chip appears, and nandsim's chip always appears erased: it starts with a zeroed
 * bitmap of the pages that its cache file holds. In this copy the bitmap starts as ones, so the file is the chip. The
 * NAND core, which has the ECC and the table, stays as Debian built it.
 */
function linkKeepingSimulator(shop, nandsim) {
  const suffix = nandsim.includes('vzalloc_noprof') ? '_noprof' : '';
  const source = `
    .globl vzalloc${suffix}
    vzalloc${suffix}:
      push %rdi
      call vmalloc${suffix}
      pop %rcx
      mov %rax, %rdi
      mov %rax, %rdx
      mov $0xff, %al
      rep stosb
      mov %rdx, %rax
      ret
    .section .note.GNU-stack, "", @progbits
  `;
  tool('as', ['-o', shop.path('ones.o'), shop.write('ones.s', source)]);
  tool('ld', ['-r', '-o', ...['root/nandsim-keeping.ko', 'root/nandsim.ko', 'ones.o'].map((name) => shop.path(name))]);
}

function copyPrograms(shop) {
  for (const name of ['busybox', ...PROGRAMS]) {
    const path = findTool(name);
    cpSync(path, shop.path('root/tools', name), { dereference: true });
    const libraries = spawnSync('ldd', [path], { encoding: 'utf8' }).stdout.match(/\/\S+/g) ?? [];
    for (const library of libraries) cpSync(library, shop.path('root', library), { dereference: true });
  }
}

const initScript = (modules, commands) => `#!/tools/busybox sh
/tools/busybox mkdir -p /bin /dev /proc /sys /out
/tools/busybox --install -s /bin
export PATH=/bin
mount -t devtmpfs none /dev; mount -t proc none /proc; mount -t sysfs none /sys
${PROGRAMS.map((name) => `${name}() { /tools/${name} "$@"; }`).join('\n')}
${modules.map((name) => `insmod /${name}.ko`).join('\n')}
insmod /phram.ko phram=results,$(awk 'NR == 3 { print $1 }' /sys/bus/pci/devices/0000:00:10.0/resource),${RESULTS_SIZE}
cd /out
${commands}
tar c -C /out . | dd of=/dev/mtd0 bs=1M && echo 'results are out'
poweroff -f
`;

/**
 * Boots once, with `files` in /in, and runs `commands` in /out, which comes back as the folder `out` of the workshop.
 * The commands load /nandsim.ko or /nandsim-keeping.ko, whose chip is /dev/mtd1.
 */
export function runGuest(shop, kernel, files, commands) {
  const modules = withDependencies(kernel, ['nandsim', 'phram']);
  for (const [name, bytes] of modules) shop.write(`root/${name}.ko`, bytes);
  for (const [name, bytes] of Object.entries(files)) shop.write(`root/in/${name}`, bytes);
  linkKeepingSimulator(shop, modules.get('nandsim'));
  copyPrograms(shop);
  const needed = [...modules.keys()].filter((name) => name !== 'nandsim' && name !== 'phram');
  chmodSync(shop.write('root/init', initScript(needed, commands)), 0o755);
  const input = readdirSync(shop.path('root'), { recursive: true }).sort().join('\n');
  tool('cpio', ['-o', '-H', 'newc', '-R', '0:0', '-O', shop.path('initrd')], { cwd: shop.path('root'), input });

  const flags = {
    '-machine': 'pc,accel=tcg',
    '-m': '1G',
    '-object': `memory-backend-file,id=results,size=${RESULTS_SIZE},mem-path=results.tar,share=on`,
    '-device': 'ivshmem-plain,memdev=results,addr=0x10',
    '-nic': 'none',
    '-display': 'none',
    '-serial': 'stdio',
    '-kernel': kernel.image,
    '-initrd': 'initrd',
    '-append': 'console=ttyS0 quiet panic=-1 cryptomgr.notests',
  };
  const printed = tool('qemu-system-x86_64', ['-nodefaults', '-no-reboot', ...Object.entries(flags).flat()], {
    cwd: shop.folder,
    timeout: HUNG_AFTER_MS,
  });
  assert.match(printed, /results are out/);
  mkdirSync(shop.path('out'));
  tool('tar', ['-xf', 'results.tar', '-C', 'out'], { cwd: shop.folder });
}
