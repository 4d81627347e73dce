"""Writing files so that a failure loses nothing."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a scratch path to write to, and move what is written into place if all goes well.

    Files written beside the scratch path, such as a shapefile's other parts, move with it.
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Give a file name.")
    with tempfile.TemporaryDirectory(prefix=".geosac-", dir=target.parent) as scratch:
        yield Path(scratch) / target.name
        for part in list(Path(scratch).iterdir()):
            for each in filter(Path.is_file, [part, *part.rglob("*")]):  # a .gdb is a folder
                with each.open("rb+") as file:
                    os.fsync(file.fileno())
            final = target.with_name(part.name)
            if final.exists():
                shutil.copymode(final, part)
            os.replace(part, final)


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether both paths exist and lead to one file."""
    one, other = Path(first).expanduser(), Path(second).expanduser()
    return one.exists() and other.exists() and one.samefile(other)
