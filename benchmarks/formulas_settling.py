"""Whether the rod's formulas depend on luck: τ0 and β of every single run, for sets of seeds.

    python benchmarks/formulas_settling.py [FIRST_SEED ...]

Each set has five seeds from its first, and takes about six minutes. By default there are the
shipped set, from 0, and two that played no part in designing the search.
"""

import sys

from experiments import temporary_experiments
from measure import print_table

from memkern.formulas.stretched import as_stretched
from memkern.pipeline import layout
from memkern.pipeline.runs import MEAN
from memkern.pipeline.table_files import read_rows

FORMULAS = layout.FORMULAS.format(root=layout.FULL, protocol="fast", experiment="rod")
REFERENCE = layout.REFERENCE.format(root=layout.FULL, experiment="rod")
HEADER = ["seeds", "stretched exponentials", "τ0 misses by", "β misses by", "unsettled"]


def row(first):
    changes = {"experiments": {"rod": {"seeds": list(range(first, first + 5))}}}
    with temporary_experiments(changes) as experiments:
        runs = read_rows(experiments.make(FORMULAS)).query(f"seed != {MEAN}")
    truth = as_stretched(experiments.plan.jobs[REFERENCE].settings["kernel"])
    laws = [law for text in runs["formula"] if text and (law := as_stretched(text))]
    misses = [
        max(abs(getattr(law, name) / getattr(truth, name) - 1) for law in laws)
        for name in ("tau0", "beta")
    ]
    print(
        f"From seed {first}, {(runs['starts'] - runs['finders']).sum()} of {runs['starts'].sum()} "
        f"starts missed the formula, and no curve took more than {runs['starts'].max()}."
    )
    return [
        f"{first} to {first + 4}",
        f"{len(laws)} of {len(runs)}",
        *(f"{miss:.2%}" for miss in misses),
        runs["unsettled"].sum(),
    ]


if __name__ == "__main__":
    print_table(HEADER, [row(int(first)) for first in sys.argv[1:] or (0, 100, 200)])
