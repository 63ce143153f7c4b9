"""Run every notebook and store its outputs. With --quick, use small settings and store nothing."""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent


def run(path: Path, store: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, record_timing=False, resources={"metadata": {"path": HERE}}).execute()
    if store:
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [_without_paths(output) for output in cell.outputs]
        nbformat.write(notebook, path)
    print("ran", path.name, flush=True)


def _without_paths(output: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """A warning begins with the path of a temporary file, and ends with the line that raised it."""
    if output.get("name") == "stderr":
        messages = [line.partition("Warning: ")[2] for line in output.text.splitlines()]
        output.text = "".join(f"Warning: {message}\n" for message in messages if message)
    return output


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    os.environ["LIFETEST_QUICK"] = "1" if quick else ""
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for notebook_path in sorted(HERE.glob("*.ipynb")):
        run(notebook_path, store=not quick)
