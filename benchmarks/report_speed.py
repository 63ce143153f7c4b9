"""The report of each built-in family, against `import pymc, arviz`. Each is a new process, timed by its CPU.

python benchmarks/report_speed.py [--posterior] [FAMILY ...]
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import timing  # isort: skip

import lifetest as lt

DEVICES = timing.HERE.parent / "examples" / "devices.csv"
# The imports are timed again after so many reports, so that a drift in the machine's speed reaches both.
EVERY = 8


def cpu_seconds(*arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def sample_for(name: str, folder: Path) -> Path:
    """The 10 failures of the example, scaled down for a family whose lives end at 1."""
    if lt.families.get(name).support[1] > 1:
        return DEVICES
    table = lt.read(DEVICES).to_frame()
    table.assign(time=table["time"] / 400).to_csv(folder / "scaled.csv", index=False)
    return folder / "scaled.csv"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("families", nargs="*", default=lt.families.names())
    parser.add_argument("--posterior", action="store_true", help="also sample by NUTS, and report that")
    options, imports, reports = parser.parse_args(), [], {}
    with tempfile.TemporaryDirectory() as folder:
        for i, name in enumerate(options.families):
            if i % EVERY == 0:
                imports.append(cpu_seconds("-c", "import pymc, arviz"))
            file, sampler = sample_for(name, Path(folder)), "nuts" if options.posterior else "none"
            settings = f"--family {name} --at {50 if file == DEVICES else 0.125} --sampler {sampler} --seed 1".split()
            reports[name] = cpu_seconds("-m", "lifetest", "fit", file, *settings, "--report", Path(folder) / "r.html")
            print(f"{name:34} {reports[name]:6.1f} s {reports[name] / imports[-1]:5.1f}×", flush=True)
    peer, slowest = statistics.median(imports), max(reports, key=reports.__getitem__)
    print(
        f"import pymc, arviz {peer:.1f} s. The median report takes {statistics.median(reports.values()) / peer:.1f} "
        f"times as long, and the slowest ({slowest}) {reports[slowest] / peer:.1f}."
    )
