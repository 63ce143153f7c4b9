"""What the benchmarks share: one thread, timers, R, and the printing of ratios."""

import os

for pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[pool] = "1"

import statistics  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import time  # noqa: E402
from collections.abc import Callable  # noqa: E402
from pathlib import Path  # noqa: E402

HERE = Path(__file__).parent


def seconds(
    work: Callable[[], object], repeats: int = 5, warm: bool = True, clock: Callable[[], float] = time.process_time
) -> float:
    """The median processor time of some work, after one call to warm it."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return statistics.median(times)


def in_turns(first: Callable[[], object], second: Callable[[], object], rounds: int = 5) -> float:
    """The median ratio of the warm times of two works. They take turns, so a drift in speed reaches both."""
    first(), second()
    return statistics.median(seconds(first, 1, warm=False) / seconds(second, 1, warm=False) for _ in range(rounds))


def with_children() -> float:
    """A clock of the processor time of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def in_r(script: str, *arguments: object) -> dict[str, float]:
    """Run one of this folder's R scripts, which print a name and a number on each line."""
    output = subprocess.run(
        ["Rscript", str(HERE / script), *map(str, arguments)], check=True, capture_output=True, text=True
    )
    return {name: float(value) for name, value in map(str.split, output.stdout.strip().splitlines())}


def in_child(code: str) -> tuple[float, float]:
    """The seconds that some code reports taking in a new interpreter, and that process's peak MB."""
    wrapped = (
        f"import time, lifetest as lt; lt.fit, lt.read, lt.run_study; start = time.perf_counter()\n{code}\n"
        "peak = next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1]\n"
        "print(time.perf_counter() - start, int(peak) / 1024)"
    )
    taken, peak = subprocess.run(
        [sys.executable, "-c", wrapped], check=True, capture_output=True, text=True
    ).stdout.split()
    return float(taken), float(peak)


def ratio(work: str, ours: float, peer: str, theirs: float) -> None:
    """Print one comparison of times."""
    print(
        f"{work:46} {1e3 * ours:10.4g} ms   {peer:10} {1e3 * theirs:10.4g} ms   {theirs / ours:8.1f}×",
        flush=True,
    )
