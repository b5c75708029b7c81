"""The bytes of an uncompressed member of a zip file, which `zipfile` can only read in order."""

import struct
import zipfile
from pathlib import Path

_LOCAL_HEADER = struct.Struct("<4s22xHH")
_ENCRYPTED = 1


def is_stored(member: zipfile.ZipInfo) -> bool:
    return member.compress_type == zipfile.ZIP_STORED and not member.flag_bits & _ENCRYPTED


def data_offset(path: Path, member: zipfile.ZipInfo) -> int:
    with path.open("rb") as file:
        file.seek(member.header_offset)
        header = file.read(_LOCAL_HEADER.size).ljust(_LOCAL_HEADER.size)
    signature, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(header)
    if signature != b"PK\3\4":
        raise ValueError(f"it is damaged: {member.filename} is not where its index says")
    return int(member.header_offset + _LOCAL_HEADER.size + name_bytes + extra_bytes)
