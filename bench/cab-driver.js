// Decodes every member of an archive without writing it, and prints its peak memory in bytes.
import { openArchive } from '../dist/codecs/archive/archive.js';

const archive = await openArchive({ path: process.argv[2], name: process.argv[2] });
const chunks = archive.read([...archive.entries.keys()]);
while (!(await chunks.next()).done);
archive.close();
console.log(process.resourceUsage().maxRSS * 1024);
