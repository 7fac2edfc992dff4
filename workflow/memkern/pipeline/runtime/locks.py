"""Snakemake's locks name no owner, so each Snakemake process notes itself beside them."""

import atexit
import json
import os
import shutil
import socket
from pathlib import Path

import psutil

from memkern.errors import MemkernError
from memkern.io.atomic import write_text
from memkern.pipeline.layout import STATE

LOCKS = Path(".snakemake/locks")
OWNERS = STATE / "owners"


def announce_owner() -> None:
    owner = {"host": socket.gethostname(), "pid": os.getpid(), "started": _start(psutil.Process())}
    note = OWNERS.absolute() / f"{owner['host']}-{owner['pid']}.json"
    write_text(note, json.dumps(owner))
    atexit.register(note.unlink, missing_ok=True)


def clear_stale_locks(folder: Path) -> bool:
    """Remove the folder's locks if their owner is known to be dead, and say whether it did."""
    notes = {note: json.loads(note.read_text()) for note in (folder / OWNERS).glob("*.json")}
    dead = [note for note, owner in notes.items() if _is_dead(**owner)]
    living = [owner for note, owner in notes.items() if note not in dead]
    locked = any((folder / LOCKS).glob("*.lock"))
    if locked and (living or not dead):
        holder = "process {pid} on {host}".format(**living[0]) if living else "an unknown process"
        raise MemkernError(
            f"This folder is locked by {holder}, which may still be running. Wait for it. If you "
            "know that it has ended, run the same command once with --unlock."
        )
    if locked:
        shutil.rmtree(folder / LOCKS)
    for note in dead:
        note.unlink(missing_ok=True)
    return locked


def forget_owners(folder: Path) -> None:
    shutil.rmtree(folder / OWNERS, ignore_errors=True)


def _start(process: psutil.Process) -> float:
    """Seconds from boot to the start of the process, which tell it from a later one of its id."""
    return process.create_time() - psutil.boot_time()


def _is_dead(host: str, pid: int, started: float) -> bool:
    if host != socket.gethostname():
        return False
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE or abs(_start(process) - started) > 2
    except psutil.NoSuchProcess:
        return True
