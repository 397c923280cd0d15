"""Runs the code blocks of the docs, each page in a folder of its own, and the notebook.

docs/manual.md says what becomes of each kind of block.
"""

import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import doc_files
import jsonschema
import nbclient
import nbformat
import pytest
import yaml

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name
)
def test_code_blocks_run(page, monkeypatch, examples):
    monkeypatch.setenv("MPLBACKEND", "agg")
    schema = json.loads(subprocess.check_output(["birkhoff", "schema"]))
    script = ""
    printed = ""
    for language, code in re.findall(r"```(\w*)\n(.*?)```", page.read_text(), re.DOTALL):
        if name := re.match(r"# (\S+\.(?:yaml|py))\n", code):
            Path(name[1]).write_text(code)
        elif language == "yaml":
            jsonschema.validate(yaml.safe_load(code), schema)
            plan_part(code, examples)
        elif language == "sh":
            printed = subprocess.check_output(["bash", "-e", "-c", code], text=True)
        elif language == "text":
            assert words(code) == words(printed)[: len(words(code))]
        elif language == "python":
            script += code
        elif language == "console":
            assert page.name in ("cluster.md", "python.md"), "checks/ runs only these"
        else:
            assert language == "mermaid"
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", script], check=True)


def plan_part(code, examples):
    """Completes a part of a spec, and has the program read it and its files."""
    folder = Path("parts")
    if not folder.exists():
        folder.mkdir()
        with contextlib.chdir(folder):
            doc_files.write(examples)
    given = yaml.safe_load(code)
    if "system" not in given and "files" not in given.get("trajectories", {}):
        code += "system: {model: lorenz63}\n"
    if "libraries" not in given and "methods" in given:
        code += "libraries: {orbits: {max_length: 9}}\n"
    subprocess.run(["birkhoff", "plan", "-"], input=code, text=True, cwd=folder, check=True)


def words(output):
    """Without the numbers, whose last digits depend on the processor."""
    return re.sub(r"[−-]?\d[\d.]*(e-?\d+)?", "0", output).split()


def test_the_notebook_shows_its_study(examples):
    notebook = nbformat.read(examples / "lorenz.ipynb", as_version=4)
    nbclient.execute(notebook)
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<img" in data.get("text/html", "") for data in shown) and any(
        "image/png" in data for data in shown
    )
