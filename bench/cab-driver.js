// Decodes every member of an archive without writing it, and prints its peak memory in bytes.
import { openArchive } from '../dist/codecs/archive/archive.js';

const archive = await openArchive(process.argv[2]);
await archive.read([...archive.entries.keys()], () => ({ write() {}, end() {} }));
archive.close();
console.log(process.resourceUsage().maxRSS * 1024);
