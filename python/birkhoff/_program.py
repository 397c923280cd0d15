"""Calls the program in a process of its own, which Ctrl-C can end at any moment without loss."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ._native import Error

# -P keeps a file of the user's, such as birkhoff.py or json.py, from being imported in place of the real one.
LAUNCHER = [sys.executable, "-P", "-m", "birkhoff"]
# The program dies of the signal. On Windows, where it cannot, it exits with 130.
INTERRUPTED = (-signal.SIGINT, -signal.SIGTERM, 130)


def to_yaml(value: object) -> str:
    """JSON is YAML. Paths, ranges and NumPy's numbers are written as one would type them."""

    def plain(other: Any) -> object:
        if isinstance(other, os.PathLike):
            return os.fspath(other)
        if isinstance(other, range):
            return list(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise Error(f"a spec cannot hold {other!r}")

    return json.dumps(value, default=plain, ensure_ascii=False, indent=1)


def flags_of(values: Mapping[str, object]) -> list[str]:
    dashes = {True: "-", False: "--"}
    return [f"{dashes[len(name) == 1]}{name}={value}" for name, value in values.items() if value is not None]


@dataclass(frozen=True)
class Program:
    """The program, with one spec. It holds only data, so that a `Study` can be pickled."""

    flags: tuple[str, ...]
    path: str
    text: str
    """The spec, where `path` is `-`."""
    folder: Path

    def __call__(self, command: str, options: Sequence[str], operands: Sequence[str], quiet: bool) -> Any:
        arguments = [command, *self.flags, *options, "--", self.path, *operands]
        return _call(arguments, self.text, self.folder, quiet)


def _call(arguments: Sequence[str], text: str, folder: Path, quiet: bool) -> Any:
    """The program's answer in JSON. `text` is its standard input, and its notes and progress go to our standard error."""
    package = str(Path(__file__).parent.parent)
    search_path = {} if package.endswith("-packages") else {"PYTHONPATH": package}
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        question.write(text.encode())
        question.seek(0)
        process = subprocess.Popen(
            [*LAUNCHER, "--json", *arguments],
            cwd=folder,
            env=search_path | os.environ,
            stdin=question,
            stdout=answer,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        with process:
            try:
                failure = _relay(process, quiet)
            except BaseException:
                # The program ends its own children, and keeps what is finished.
                process.terminate()
                process.wait()
                raise

        if process.returncode in INTERRUPTED:
            raise KeyboardInterrupt
        if process.returncode != 0:
            raise Error(failure or f"the program ended with status {process.returncode}")
        answer.seek(0)
        return json.load(answer)


def _relay(process: "subprocess.Popen[str]", quiet: bool) -> str:
    """Returns the error, if there is one. Warnings come with the answer too, so they are dropped here."""
    lines: Iterable[str] = process.stderr or []
    for line in lines:
        if line.startswith("error: "):
            return "".join([line.removeprefix("error: "), *lines]).rstrip()
        if not quiet and not line.startswith("warning: "):
            print(line, end="", file=sys.stderr, flush=True)
    return ""
