"""Autocorrelations of finite runs: memkern against gleqpy, which needs the extra `peers`.

    python benchmarks/peer_gleqpy_runs.py [RUNS]

This is `peer_gleqpy.py --runs`, under a name by which docs/correlations.md can hold its table.
"""

import sys

from measure import print_table
from peer_gleqpy import run_rows

HEADER = ["kernel", "records", "friction held", "memkern", "gleqpy", "and tail faded"]

if __name__ == "__main__":
    print_table(HEADER, run_rows(int(sys.argv[1]) if sys.argv[1:] else 10))
