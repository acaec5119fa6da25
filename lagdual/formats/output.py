"""Write a file whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

from ..errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def require_writable(path: PathLike) -> None:
    """Refuse a path now that could not be written later. An existing file is left as it is."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a directory")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if not _is_stream(path):
            (probe := _beside(target)).touch(exist_ok=False)
            probe.unlink()
    except OSError as error:
        raise _refusal(path, error) from None


def write_text(path: PathLike, text: str) -> None:
    write_files({Path(path): text.replace("\n", os.linesep).encode()})


def write_files(files: Mapping[Path, bytes]) -> None:
    """None is replaced until all are on the disk."""
    drafts: dict[Path, tuple[Path, Path]] = {}
    try:
        for path, data in files.items():
            if _is_stream(path):
                with open(path, "ab") as stream:
                    stream.write(data)
                continue
            target = Path(os.path.realpath(path))
            drafts[path] = (draft := _beside(target)), target
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        for path in drafts:
            os.replace(*drafts[path])
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        for draft, _ in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _is_stream(path: PathLike) -> bool:
    """A device or a pipe is written to, never replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _beside(target: Path) -> Path:
    return target.parent / f".lagdual-{uuid4().hex[:12]}.tmp"


def _refusal(path: PathLike, error: OSError) -> InputError:
    return InputError(f"cannot write {path}: {error.strerror or error}")
