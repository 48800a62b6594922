// What Debian's python3-pefile makes of PE files.
import { python } from '../../../support/environment.js';

const PROGRAM = `
import hashlib, json, pefile, sys
def describe(path):
    pe = pefile.PE(path)
    imports = getattr(pe, 'DIRECTORY_ENTRY_IMPORT', [])
    exports = pe.DIRECTORY_ENTRY_EXPORT.symbols if hasattr(pe, 'DIRECTORY_ENTRY_EXPORT') else []
    return {
        'machine': pe.FILE_HEADER.Machine, 'base': pe.OPTIONAL_HEADER.ImageBase, 'entry': pe.OPTIONAL_HEADER.AddressOfEntryPoint,
        'imports': {one.dll.decode(): [i.ordinal if i.import_by_ordinal else i.name.decode() for i in one.imports] for one in imports},
        'bound': sum(i.bound is not None for one in imports for i in one.imports),
        'exports': [[one.name and one.name.decode(), one.ordinal, one.address] for one in exports],
        'sections': [{'name': one.Name.rstrip(b'\\0').decode(), 'rva': one.VirtualAddress, 'size': one.Misc_VirtualSize,
            'sha256': hashlib.sha256(pe.__data__[one.PointerToRawData:][:one.SizeOfRawData].ljust(one.Misc_VirtualSize, b'\\0')[:one.Misc_VirtualSize]).hexdigest()}
            for one in pe.sections],
    }
print(json.dumps([describe(path) for path in sys.argv[1:]]))
`;

export const readWithPefile = (paths) => JSON.parse(python(['-c', PROGRAM, ...paths]));
