"""The default `lifetest fit`, with NUTS, on new samples of 40 rows, against `import pymc, arviz`.

python benchmarks/command_speed.py [--quick]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import timing  # isort: skip
import numpy as np
import pandas as pd

FAMILIES = {
    "weibull": ["--family", "weibull"],
    "gamma": ["--family", "gamma"],
    "lehmann_frechet": ["--family", "lehmann_frechet"],
    "a typed family": ["--cdf", "1 - (1 + t^c)^(-k)"],
    "a regression": ["--family", "weibull", "--formula", "load", "--given", "load=0"],
    "competing causes": ["--family", "weibull", "--competing"],
}


def write_sample(path: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    load, seen = rng.normal(size=40), rng.uniform(0, 4, 40)
    life = rng.weibull(1.5, 40) * np.exp(0.3 * load)
    cause = np.where(life <= seen, rng.choice(["seal", "bearing"], 40), "")
    table = {"time": np.minimum(life, seen), "status": 1 * (life <= seen), "load": load, "cause": cause}
    pd.DataFrame(table).to_csv(path, index=False)


def taken(*arguments: str) -> np.ndarray:
    """The wall time and the processor time of a new interpreter."""
    start = np.array([time.perf_counter(), timing.with_children()])
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return np.array([time.perf_counter(), timing.with_children()]) - start


def main() -> None:
    imports, rounds = ("-c", "import pymc, arviz"), 3 if "--quick" in sys.argv else 7
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "test.csv"
        command = ("-m", "lifetest", "fit", str(path), "--at", "1")
        write_sample(path, 0)
        taken(*imports), taken(*command, *FAMILIES["weibull"])
        times: dict[str, list[np.ndarray]] = {name: [] for name in ["imports", *FAMILIES]}
        for seed in range(1, rounds + 1):
            write_sample(path, seed)
            times["imports"].append(taken(*imports))
            for name, options in FAMILIES.items():
                times[name].append(taken(*command, *options))
    for name, each in times.items():
        wall, processor = np.median(np.array(each) / times["imports"], axis=0)
        seconds = statistics.median(pair[1] for pair in each)
        print(f"{name:18} {seconds:5.2f} s   {wall:.2f}× the wall time   {processor:.2f}× the processor time")


if __name__ == "__main__":
    main()
