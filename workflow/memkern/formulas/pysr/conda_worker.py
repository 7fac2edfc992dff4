"""Solve and link a conda environment: python conda_worker.py REQUEST, with `install`'s arguments.

This has a process of its own, since after a failure rattler's threads may crash Python's exit.
"""

import asyncio
import json
import os
import sys
from pathlib import Path

UNSOLVABLE = 3  # an exit code


async def install(channels: list[str], packages: list[str], prefix: str, downloads: str) -> int:
    import rattler
    from rattler.exceptions import SolverError

    try:
        records = await rattler.solve(
            channels,
            packages,
            gateway=rattler.Gateway(cache_dir=Path(downloads)),
            virtual_packages=rattler.VirtualPackage.detect(),
        )
        cache = Path(downloads, "pkgs")
        await rattler.install(records, prefix, cache_dir=cache, show_progress=False)
    except Exception as error:  # rattler's errors share no base class
        print(error, flush=True)
        return UNSOLVABLE if isinstance(error, SolverError) else 1
    return 0


if __name__ == "__main__":
    os._exit(asyncio.run(install(*json.loads(sys.argv[1]))))
