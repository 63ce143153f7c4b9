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
IMPORTS = ("-c", "import pymc, arviz")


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
    options, imports, ratios = parser.parse_args(), [cpu_seconds(*IMPORTS)], {}
    with tempfile.TemporaryDirectory() as folder:
        for name in options.families:
            file, sampler = sample_for(name, Path(folder)), "nuts" if options.posterior else "none"
            settings = f"--family {name} --at {50 if file == DEVICES else 0.125} --sampler {sampler} --seed 1".split()
            taken = cpu_seconds("-m", "lifetest", "fit", file, *settings, "--report", Path(folder) / "r.html")
            # The imports are timed on both sides of a report, so that a drift in the machine's speed reaches both.
            imports.append(cpu_seconds(*IMPORTS))
            ratios[name] = taken / statistics.mean(imports[-2:])
            print(f"{name:34} {taken:6.1f} s {ratios[name]:5.1f}×", flush=True)
    slowest = max(ratios, key=ratios.__getitem__)
    print(
        f"import pymc, arviz {statistics.median(imports):.1f} s. The median report takes "
        f"{statistics.median(ratios.values()):.1f} times as long, and the slowest ({slowest}) {ratios[slowest]:.1f}."
    )
