"""Writing a file so that a reader sees the old one or the new one, never a part."""

import os
import shutil
import uuid
from pathlib import Path

from spm_fast.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes, *, alone: bool = False) -> None:
    """Replace the file at `path`, keeping its permissions and any link to it.

    A writer who is `alone` in the folder always uses one name for its draft. So it removes a draft
    that a killed writer has left.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"cannot write {path}: it is not a regular file; give a file name")
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{'spm_fast' if alone else uuid.uuid4().hex}.tmp")
    try:
        draft.unlink(missing_ok=True)
        file = draft.open("xb")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; check the folder") from None
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
