"""Time a dry run of the whole workflow, and of one with ten times the seeds."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from measure import print_table

from memkern.pipeline.layout import HOME


def dry_run_seconds(seeds: int) -> float:
    config = yaml.safe_load((HOME / "config.yaml").read_text())
    for experiment in config["experiments"].values():
        experiment["seeds"] = list(range(seeds))
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(yaml.safe_dump(config))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "memkern", "run", "--dry-run"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    rows = ([seeds, f"{dry_run_seconds(seeds):.1f}"] for seeds in (5, 50))
    print_table(["seeds", "CPU-s of a dry run"], rows)
