"""Run one job of the workflow: python -m memkern.pipeline JOB_JSON LOG OUTPUT [INPUT ...]."""

import sys

from memkern.pipeline.runtime.job_client import delegate

if __name__ == "__main__":
    code = delegate(sys.argv[1:])
    if code is None:
        from memkern.pipeline.runtime.job_runner import run_logged

        code = run_logged(*sys.argv[1:])
    sys.exit(code)
