"""Run the notebooks and store their output, or with --small only check that they run."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    small = "--small" in sys.argv
    chosen = [Path(name) for name in sys.argv[1:] if name != "--small"]
    if small:
        os.environ["SIONNA_CI_SMALL"] = "1"
    for path in chosen or sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb")):
        print(f"Running {path.name}", flush=True)
        notebook = nbformat.read(path, 4)
        with tempfile.TemporaryDirectory() as scratch:
            resources = {"metadata": {"path": scratch}}
            NotebookClient(
                notebook, timeout=1200, record_timing=False, resources=resources
            ).execute()
        if not small:
            # Progress bars and start-up messages go to stderr, and may name local paths.
            for cell in notebook.cells:
                if "outputs" in cell:
                    cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
            nbformat.write(notebook, path)
