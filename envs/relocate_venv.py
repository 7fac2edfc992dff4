"""Mend a moved or copied .venv without the network: .venv/bin/python relocate_venv.py OLD_VENV."""

import re
import shlex
import sys
import sysconfig
import venv
from pathlib import Path

# pip's two ways to name a script's Python. The second takes any path.
HEADER = re.compile(rb"#!/bin/sh\n'''exec' .*\n' '''\n|#!.*/python[\d.]*\n")


def relocate(old: Path, new: Path) -> None:
    python = shlex.quote(str(new / "bin" / "python"))
    header = f"#!/bin/sh\n'''exec' {python} \"$0\" \"$@\"\n' '''\n".encode()
    for script in (new / "bin").iterdir():
        if script.is_file() and not script.is_symlink():
            content = script.read_bytes()
            if (found := HEADER.match(content)) and bytes(old) in found[0]:
                script.write_bytes(header + content[found.end() :])
    for link in Path(sysconfig.get_path("purelib")).glob("*memkern.pth"):
        link.write_bytes(bytes(new.parent / "workflow"))
    builder = venv.EnvBuilder()
    builder.setup_scripts(builder.ensure_directories(str(new)))
    # Last, since this is what tells of the move.
    config = new / "pyvenv.cfg"
    config.write_bytes(config.read_bytes().replace(b" %b\n" % old, b" %b\n" % new))


if __name__ == "__main__":
    relocate(Path(sys.argv[1]), Path(sys.prefix))
