"""Write the stored fits and `values.json` with the release, never with today's code.

mkdir release && git archive 8712e25 | tar -x -C release
PYTHONPATH=release/workflow:tests python -m released.record [CASE ...]
"""

import json
import shutil
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import memkern
from released import cases
from released.cases import HERE


def record_fit(name):
    case, path = cases.CASES[name], cases.stored(name)
    cases.fitted(name).save(name)
    shutil.copy(Path(name, "result.nc"), path)
    fit = memkern.load(path)
    return {
        "kernel": cases.kernel_values(fit),
        "prediction": cases.prediction(fit, case),
        "exports": {options: cases.exported(path, options) for options in case.exports},
        "header": Path(name, "kernel.csv").read_text().splitlines()[0],
    }


def record(names):
    release, file = Path(memkern.__file__).parents[2], HERE / "values.json"
    if release == HERE.parents[1]:
        sys.exit("This is today's memkern. Put the release's workflow folder on PYTHONPATH.")
    shutil.copy(release / "config.yaml", HERE)
    (HERE / "fits").mkdir(exist_ok=True)
    values = json.loads(file.read_text()) if file.exists() else {}
    values["networks"] = {name: cases.network_values(name) for name in cases.NETWORKS}
    # In a folder of its own, so that the fits name no path of this machine.
    with TemporaryDirectory() as folder, chdir(folder):
        shutil.copy(HERE / "equations.py", folder)
        for name in names:
            values[name] = record_fit(name)
            lines = [
                f"{json.dumps(key)}: {json.dumps(entry, default=np.ndarray.tolist)}"
                for key, entry in values.items()
            ]
            file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # some lags are past the range on purpose
    record(sys.argv[1:] or cases.CASES)
