"""Writing files so that a failure loses nothing."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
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
    scratch = target.with_name(f".geosac-{secrets.token_hex(4)}")
    try:
        # On Windows, files from a private folder would stay private wherever they were moved.
        scratch.mkdir(0o777 if os.name == "nt" else 0o700)
    except PermissionError:
        raise PermissionError(
            f"Cannot write {path}: you may not write in {target.parent}. Choose another folder."
        ) from None
    try:
        yield scratch / target.name
        for each in filter(Path.is_file, scratch.rglob("*")):  # a .gdb is a folder
            with each.open("rb+") as file:
                os.fsync(file.fileno())
        _move_all_or_none(scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _move_all_or_none(scratch: Path) -> None:
    """Into the folder above. Old files are set aside until the last new one is in place."""
    parts, set_aside = sorted(scratch.iterdir()), []
    with ExitStack() as undo:
        for part in parts:
            final, last = scratch.with_name(part.name), part == parts[-1]
            try:
                if final.is_file():
                    if os.name != "nt":
                        shutil.copymode(final, part)
                    if not last:
                        set_aside.append(old := scratch.with_name(f"{scratch.name}-{part.name}"))
                        os.replace(final, old)
                        undo.callback(os.replace, old, final)
                os.replace(part, final)
                if not last:
                    undo.callback(os.replace, final, part)
            except PermissionError:
                raise PermissionError(
                    f"Cannot write {final}: it is open in another program, such as Excel or "
                    "ArcMap, or is read-only. Nothing was changed. Close it, or name another file."
                ) from None
        undo.pop_all()
    for old in set_aside:
        with suppress(OSError):
            old.unlink()


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether both paths exist and lead to one file."""
    one, other = Path(first).expanduser(), Path(second).expanduser()
    return one.exists() and other.exists() and one.samefile(other)
