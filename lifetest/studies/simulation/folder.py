"""A study's folder, from which a run resumes.

`study.json` holds the format's version and the study. `blocks/CELL-BLOCK.npz` holds one finished block:
`keys`, a table of text, and `values`, with a row for each key and a column for each replicate.
Blocks of format 1 do not say which tests had no failure.
"""

import io
import json
import os
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from lifetest.errors import DataError, shown
from lifetest.files import PathLike, named, reason_for, write_bytes, write_text
from lifetest.studies.simulation.replicates import Key, Outcomes
from lifetest.studies.simulation.spec import Study

FORMAT = 2
_SETTINGS = dict.fromkeys(["cells", "own_defaults"], "designs, truth or priors") | {
    "own_targets": "targets",
    "own_estimators": "your own estimators, or what they return",
}


def _same(a: object, b: object) -> bool:
    """Whether two settings are equal but for rounding. The last digits of a computed one vary with the machine."""
    first, second = (re.split(r"(-?\d+\.\d+(?:e[-+]?\d+)?|-?\d+e[-+]?\d+)", json.dumps(x)) for x in (a, b))
    x, y = (np.array(parts[1::2], dtype=float) for parts in (first, second))
    return first[::2] == second[::2] and np.allclose(x, y, rtol=2e-8, atol=1e-14)


class Folder:
    """Opens a new or an empty folder, or one that holds this same study. Any other is refused.

    `study` is the study to run: one begun with a single set of default priors for each cell goes on with them.
    """

    def __init__(self, path: PathLike, study: Study) -> None:
        if not isinstance(path, str | os.PathLike):
            raise DataError(f"out is the path of the study's folder, not {shown(path)}.")
        self.path = Path(path)
        self.study = study
        manifest = self.path / "study.json"
        text = json.dumps({"format": FORMAT, "study": study.identity()}, indent=1)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            # Of the studies that find the folder empty at one instant, one writes the manifest. All check it.
            if all(entry.name.startswith(".") for entry in self.path.iterdir()):
                write_text(manifest, text, keep_existing=True)
            if not manifest.exists():
                raise DataError(f"{path} holds other files and no study. Give a new or an empty folder.")
            self._check(manifest, json.loads(text)["study"])
            (self.path / "blocks").mkdir(exist_ok=True)
        except DataError:
            raise
        except (OSError, ValueError) as error:
            raise DataError(f"Cannot use {named(path)} as the study's folder: {reason_for(error)}.") from None

    def _check(self, manifest: Path, wanted: dict[str, object]) -> None:
        try:
            stored = json.loads(manifest.read_text(encoding="utf-8"))
            if stored["format"] not in range(1, FORMAT + 1):
                raise DataError(
                    f"{self.path} has format {stored['format']}, and this lifetest reads up to {FORMAT}. "
                    "Upgrade lifetest."
                )
            if "own_defaults" not in stored["study"]:
                self.study = replace(self.study, own_defaults=False)
                wanted = wanted | {"own_defaults": None}
            if "bounds" not in stored["study"]:  # it was begun before a family could state any
                wanted = wanted | {"bounds": None}
            changed = [key for key, value in wanted.items() if not _same(stored["study"].get(key), value)]
        except (KeyError, TypeError, AttributeError, RecursionError, json.JSONDecodeError, UnicodeError):
            raise DataError(f"{manifest} is not a lifetest study's. Give another folder.") from None
        if changed:
            what = ", ".join(dict.fromkeys(_SETTINGS.get(key, key) for key in changed))
            raise DataError(f"{self.path} holds another study, which differs in: {what}. Give another folder.")

    def _file(self, task: tuple[int, int]) -> Path:
        return self.path / "blocks" / f"{task[0]}-{task[1]}.npz"

    def load(self, task: tuple[int, int]) -> Outcomes | None:
        """A finished block. One that is absent or damaged is None, and so is run again."""
        try:
            with self._file(task).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return {Key(*key): row for key, row in zip(stored["keys"].tolist(), stored["values"], strict=True)}
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, task: tuple[int, int], outcomes: Outcomes) -> None:
        """Keep a finished block."""
        buffer = io.BytesIO()
        np.savez(buffer, keys=np.array(list(outcomes)), values=np.array(list(outcomes.values())))
        write_bytes(self._file(task), buffer.getvalue())
