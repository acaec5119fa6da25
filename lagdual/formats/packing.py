"""Files packed by gzip, bzip2 or xz."""

from __future__ import annotations

import io
import re
import zlib
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError


class _Packer(NamedTuple):
    name: str
    module: str
    """Loaded late, as a Python may be built without it."""
    mark: bytes
    """A pattern for a file's first bytes."""


_PACKERS = {
    ".gz": _Packer("gzip", "gzip", rb"\x1f\x8b"),
    ".bz2": _Packer("bzip2", "bz2", rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    ".xz": _Packer("xz", "lzma", rb"\xfd7zXZ\x00"),
}
SUFFIXES = tuple(_PACKERS)
_OTHERS = {
    b"PK\x03\x04": "zip",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    b"\x1f\x9d": "compress",
}
_TAR_MARK = slice(257, 263), (b"ustar\0", b"ustar ")
_PIECE = 1 << 22


def packed(path: Path, data: bytes) -> bytes:
    """As the path's last suffix asks. The same data always give the same bytes."""
    if (packer := _PACKERS.get(path.suffix.lower())) is None:
        return data
    options = {"compresslevel": 6, "mtime": 0} if packer.name == "gzip" else {}
    return bytes(_module(packer, path).compress(data, **options))


def unpacked(path: Path, data: bytes, limit: int) -> bytes | None:
    """Whatever the file's name says. None if that would be more than ``limit`` bytes."""
    if packer := next((p for p in _PACKERS.values() if re.match(p.mark, data)), None):
        module = _module(packer, path)
        damage = OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)
        try:
            with module.open(io.BytesIO(data)) as stream:
                whole = io.BytesIO()
                while whole.tell() <= limit and (piece := stream.read(_PIECE)):
                    whole.write(piece)
        except damage as error:
            cause = f"the {packer.name} data is damaged or cut short ({error})"
            raise InputError(f"{path}: {cause}") from None
        data = whole.getvalue()
    other = next((name for mark, name in _OTHERS.items() if data.startswith(mark)), None)
    if other := other or ("tar" if data[_TAR_MARK[0]] in _TAR_MARK[1] and 0 in data[:100] else ""):
        raise InputError(f"{path}: this is a {other} archive; unpack it first")
    return data if len(data) <= limit else None


def _module(packer: _Packer, path: Path) -> Any:
    try:
        return import_module(packer.module)
    except ImportError:
        raise InputError(f"{path}: this Python was built without {packer.name}") from None
