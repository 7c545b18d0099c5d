"""The time and memory that a child process takes."""

import subprocess
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def cost_of(command: Sequence[object], repeats: int = 1) -> Cost:
    """The fastest of some runs."""
    costs = []
    for _ in range(repeats):
        started_s = time.perf_counter()
        # Through a small parent: a child's peak memory starts from that of whoever forked it.
        probe = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        probe += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        output = subprocess.check_output([sys.executable, "-S", "-c", probe, *map(str, command)], text=True)
        *lines, peak_kb = output.splitlines()
        costs.append(Cost(time.perf_counter() - started_s, int(peak_kb) / 1024, "\n".join(lines)))
    return min(costs)
