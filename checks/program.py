"""Calls the release build of birkhoff, for the checks and the benchmarks."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release" / "birkhoff"


def console_block(page: str) -> str:
    """The commands that a page of the manual shows for a cluster or for installing."""
    return (ROOT / "docs" / page).read_text().partition("```console\n")[2].partition("```")[0]


def settings(*changes: str) -> list[str]:
    return [word for change in changes for word in ("--set", change)]


def call(folder: Path, *arguments: str | Path, status: int = 0) -> subprocess.CompletedProcess[str]:
    reply = subprocess.run([PROGRAM, *arguments], cwd=folder, capture_output=True, text=True, check=False)
    assert reply.returncode == status, f"{arguments} exited with {reply.returncode}: {reply.stderr}"
    return reply


def answer(folder: Path, *arguments: str | Path) -> Any:
    return json.loads(call(folder, *arguments, "--json").stdout)


def computed(reply: Any) -> int:
    return sum(stage["computed"] for stage in reply["stages"].values())
