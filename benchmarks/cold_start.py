"""`lifetest compare` over all families of a 40-row file, from a cold start with an empty PyTensor cache.

python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import timing  # isort: skip

import lifetest as lt


def cold(*arguments: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "test.csv"
        lt.simulate("weibull", {"shape": 1.5, "scale": 20}, lt.Complete(40), seed=1).to_frame().to_csv(
            path, index=False
        )
        ours = timing.seconds(lambda: cold("-m", "lifetest", "compare", str(path)), clock=timing.with_children)
    peer = timing.seconds(lambda: cold("-c", "import pymc"), clock=timing.with_children)
    print(f"lifetest compare {ours:.2f} s, import pymc {peer:.2f} s: {ours / peer:.2f} times as long")
