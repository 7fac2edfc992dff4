"""Where the package is, and the workflow's files that come with it."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the checkout's Snakefile, config.yaml, envs/ and workflow/ inside the package.
HOME = PACKAGE / "_workflow" if (PACKAGE / "_workflow").is_dir() else PACKAGE.parents[1]
