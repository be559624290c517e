"""The JSON members of a zip file, which may be compressed by Zstandard."""

import json
import struct
import zlib
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from jabkit._validation import import_extra

_ZIP_ZSTANDARD = 93
_DAMAGE = (
    BadZipFile,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    struct.error,
    zlib.error,
)
_REMEDY = "Copy the file again, or wait for its run to end."


class Archive(ZipFile):
    """A zip file to read, which unpacks no member to more than `max_size` bytes."""

    def __init__(self, path: Path, max_size: int) -> None:
        try:
            super().__init__(path)
        except (BadZipFile, NotImplementedError) as error:
            raise ValueError(
                f"The file is cut off, or is not a zip file. {_REMEDY}"
            ) from error
        self._max_size = max_size

    def load(self, name: str) -> Any:
        """Decode a member. Of several with one name, it is the last."""
        member = self.getinfo(name)
        if member.file_size > self._max_size:
            raise ValueError(
                f"{name} unpacks to {member.file_size:,} bytes, above the limit of "
                f"{self._max_size:,}. If you trust the file, raise max_size."
            )
        try:
            return json.loads(self._unpack(member))
        except _DAMAGE as error:
            raise ValueError(f"{name} is damaged ({error}). {_REMEDY}") from error

    def _unpack(self, member: ZipInfo) -> bytes:
        # Both routes stop at the declared size, so a false one cannot fill the memory.
        if member.compress_type == _ZIP_ZSTANDARD:
            return self._unpack_zstandard(member)
        if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise BadZipFile(f"Inspect never uses zip method {member.compress_type}")
        with self.open(member) as file:
            return file.read(member.file_size)

    def _unpack_zstandard(self, member: ZipInfo) -> bytes:
        # zipfile lacks this method before Python 3.14, and the packages that add it
        # patch zipfile for the whole process. So find the member's bytes directly.
        zstandard = import_extra("zstandard", f"Reading {self.filename}", extra="logs")
        assert self.fp is not None
        self.fp.seek(member.header_offset)
        name_length, extra_length = struct.unpack("<26xHH", self.fp.read(30))
        self.fp.read(name_length + extra_length)
        packed = self.fp.read(min(member.compress_size, 2 * self._max_size))
        reader = zstandard.ZstdDecompressor().stream_reader(
            packed, read_across_frames=True
        )
        try:
            data = reader.read(member.file_size)
        except zstandard.ZstdError as error:
            raise BadZipFile(str(error)) from error
        if zlib.crc32(data) != member.CRC:
            raise BadZipFile("its checksum is wrong")
        return data
