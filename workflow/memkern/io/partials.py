"""Names for what is still being written, and the clearing of what a killed writer left.

A name holds its writer's machine and process, so a live writer's work is told from a dead one's.
"""

import os
import re
import shutil
import socket
import time
import zlib
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

_OWNED = re.compile(r"\..+\.(?P<machine>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{8}\.partial")
# Earlier releases named no writer: a file had eight hexadecimal digits, a fit tempfile's letters.
_OWNERLESS = re.compile(r"\.(?P<target>fit(?=\.\w{8}\.)|.+(?=\.[0-9a-f]{8}\.))\.\w{8}\.partial")
_KEPT_BYTES = 200  # of the target's name. The rest takes at most 37, and systems allow 255.
# Another machine's processes cannot be seen. A write takes seconds, so this idle it is dead.
_ABANDONED_SECONDS = 3600


def partial_path(target: Path) -> Path:
    """A new hidden name beside `target`."""
    name = os.fsencode(target.name)[:_KEPT_BYTES].decode(errors="ignore") or "file"
    return target.with_name(f".{name}.{_machine()}-{os.getpid()}-{uuid4().hex[:8]}.partial")


def clear_partials(target: Path) -> None:
    """Remove from the folder of `target` all that dead writers left, as far as we may."""
    with suppress(OSError):
        for path in list(target.parent.glob(".*.partial")):
            with suppress(OSError):
                if _is_abandoned(path, target):
                    remove(path)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _is_abandoned(path: Path, target: Path) -> bool:
    idle = time.time() - path.lstat().st_mtime > _ABANDONED_SECONDS
    if owner := _OWNED.fullmatch(path.name):
        return _has_ended(int(owner["pid"])) if owner["machine"] == _machine() else idle
    earlier = _OWNERLESS.fullmatch(path.name)
    return bool(earlier and (idle or earlier["target"] == target.name))


def _has_ended(pid: int) -> bool:
    import psutil  # seldom needed

    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def _machine() -> str:
    """Containers may share a host's name, but not its numbering of processes."""
    name = socket.gethostname()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(name)):08x}"
