"""Time and memory from 100,000 to 1,000,000 rows, and refusals past the limits under a 2 GB cap. Linux only.

python benchmarks/large_files.py
"""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import timing  # isort: skip
import numpy as np
import pandas as pd


def growth(folder: Path) -> None:
    idle = timing.in_child("lt.fit('weibull', [1, 2, 3]).summary(at=1)")[1]
    for rows in (100_000, 1_000_000):
        rng = np.random.default_rng(1)
        life, seen = 100 * rng.weibull(1.5, rows), rng.uniform(1, 250, rows)
        table = pd.DataFrame({"time": np.minimum(life, seen).round(6), "status": np.where(life < seen, "F", "S")})
        table.to_csv(path := folder / "large.csv", index=False)
        taken, peak = timing.in_child(f"lt.fit('weibull', lt.read({str(path)!r})).summary(at=50)")
        print(
            f"{rows:>9,} rows, read and fitted with profile intervals: {taken:.2f} s, {peak - idle:.0f} MB above idle"
        )


def refusal(name: str, *arguments: object) -> None:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    start, command = time.perf_counter(), [sys.executable, "-m", "lifetest", "fit", "--family", "weibull"]
    run = subprocess.run([*command, *map(str, arguments)], preexec_fn=cap, capture_output=True, text=True)
    print(f"{name}: status {run.returncode} after {time.perf_counter() - start:.1f} s. {run.stderr.strip()[-150:]}")


def refusals(folder: Path) -> None:
    path = folder / "past.csv"
    for name, text in {
        "bytes": "time\n" + "1.2345678\n" * 11_000_000,
        "rows": "time\n" + "1\n" * 40_000_000,
        "cells": "time" + ",x" * 999 + "\n" + ("1" + "," * 999 + "\n") * 90_000,
        "one line": "11," * 30_000_000,
    }.items():
        path.write_text(text)
        refusal(name, path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book, book.open("a.xml", "w") as member:
        for _ in range(1500):
            member.write(bytes(10**6))
    refusal("xlsx", path)
    path.write_text("1\n2\n")
    refusal("plan", path, "--removals", "0*99999999999")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        growth(Path(name))
        refusals(Path(name))
