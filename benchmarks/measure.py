"""What the benchmarks share: a clock, a gauge of memory, and their tables."""

import resource
import time


def cpu_seconds(function, repeats=1):
    """The least processor time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def peak_megabytes():
    """The most that this process has held so far, its libraries included."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def print_table(header, rows):
    """A Markdown table, each row printed as soon as it is known."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
