import os
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """With this Python and its `birkhoff` first on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


@pytest.fixture
def examples():
    return EXAMPLES


@pytest.fixture
def spec():
    return {
        "system": {"model": "lorenz63"},
        "trajectories": {"interval": 2},
        "libraries": {"orbits": {"max_length": 5, "step": 0.02}},
        "kernel": {"theta": 100},
        "methods": ["lsw", "uniform"],
        "seeds": 3,
        "grid": {"N": 500},
    }
