// Runs the commands that a page of the manual shows, and compares what they print with the page.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './workshop.js';

export const readPage = (...parts) => readFileSync(join(ROOT, ...parts), 'utf8');
export const fenced = (text, language) =>
  [...text.matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map((match) => match[1]);
export const wordsOf = (command) => command.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ''));

/** Each `$ flashkiln` line of the page's console blocks, with the lines shown under it. */
export function transcript(page) {
  return fenced(page, 'console')
    .flatMap((block) => block.split(/^\$ flashkiln /m).slice(1))
    .map((text) => text.split('\n'))
    .map(([command, ...shown]) => ({ command, shown: shown.filter((line) => line && line !== '...') }));
}

/** A shown line must be printed as it stands, or up to its closing `...`. Gives the exit code. */
export function replay(shop, { command, shown }) {
  const { status, stdout, stderr } = shop.run(wordsOf(command));
  const printed = `${stdout}\n${stderr}`.replaceAll('\\', '/').split(/\r?\n/);
  for (const line of shown)
    assert.ok(
      printed.some((one) => (line.endsWith('...') ? one.startsWith(line.slice(0, -3)) : one === line)),
      `${command} does not print:\n${line}\nbut:\n${printed.join('\n')}`,
    );
  return status;
}
