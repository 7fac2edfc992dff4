"""Build and compile PySR's environment, and note its Python in the given file."""

import sys
from pathlib import Path

from memkern.errors import MemkernError
from memkern.formulas.environment import build_environment
from memkern.formulas.pysr_native import compiled_julia
from memkern.io.atomic import write_text

if __name__ == "__main__":
    try:
        python = build_environment()
        compiled_julia(python)
        write_text(Path(sys.argv[1]), f"{python}\n")
    except MemkernError as error:
        sys.exit(f"memkern: {error}")
