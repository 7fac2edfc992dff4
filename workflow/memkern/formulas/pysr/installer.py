"""Run an installer that dies with its caller, or it would write on into the next build.

This file is also the script that stands between the two.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil


def run_installer(command: Sequence[str | Path], variables: Mapping[str, str]) -> tuple[int, str]:
    """Its exit code, and all that it printed."""
    request = json.dumps([[str(word) for word in command], dict(variables)])
    with subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as guard:
        assert guard.stdin is not None
        assert guard.stdout is not None
        print(request, file=guard.stdin, flush=True)
        output = guard.stdout.read()
        code = guard.wait()  # with its input still open: closing that ends the installer
    return code, f"{output}\n(exit code {code})"


def _guard() -> None:
    command, variables = json.loads(input())
    installer = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=variables)
    killing = threading.Lock()

    def kill_all_when_input_closes() -> None:
        os.read(0, 1)
        with killing:
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    threading.Thread(target=kill_all_when_input_closes, daemon=True).start()
    code = installer.wait()
    with killing:
        os._exit(code if code >= 0 else 128 - code)


if __name__ == "__main__":
    _guard()
