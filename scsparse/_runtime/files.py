"""Replacing a file in one step, so that a failure leaves the earlier one as it was."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A draft of the same name to write, which takes the place of `path` if the block succeeds.

    The earlier file's permissions and owner are kept, and a symbolic link is written through. To
    replace several files only once all are complete, enter each on one `ExitStack`.
    """
    target = writable_target(path)
    # Beside the target, because renaming is atomic within one file system only. Others cannot
    # enter the folder, so the draft of a private file stays private.
    with tempfile.TemporaryDirectory(prefix=".scsparse-", dir=target.parent) as folder:
        draft = Path(folder, Path(path).name)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written)  # some file systems report a full disk only here
        if target.exists():
            _copy_permissions(target, draft)
        draft.replace(target)


def writable_target(path: FilePath) -> Path:
    """The file that writing to `path` would change, or an error that says why it cannot be."""
    target = _resolved(path)
    if target.is_symlink():
        raise OSError(f"{path} is a link that leads back to itself. Choose another name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent} for {path}. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"{path} is a folder or a device, not a file. Choose another name.")
    for part in (target.parent, target):
        if part.exists() and not os.access(part, os.W_OK):
            raise PermissionError(f"{part} is not writable. Choose another place for {path}.")
    return target


def is_same_file(first: FilePath, second: FilePath) -> bool:
    """Under any spelling, through symbolic and hard links, and whether or not it exists yet."""
    first, second = _resolved(first), _resolved(second)
    return first == second or (first.exists() and second.exists() and first.samefile(second))


def _resolved(path: FilePath) -> Path:
    return Path(os.path.realpath(os.path.expanduser(path)))


def _copy_permissions(source: Path, draft: Path) -> None:
    status = source.stat()
    if hasattr(os, "chown"):  # not on Windows
        # Only root can give a file away, but any member can set its group.
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(draft, owner, group)
    with suppress(PermissionError):  # a file system without permissions, such as FAT
        shutil.copystat(source, draft)  # unlike chmod, this includes access control lists
        os.utime(draft)
