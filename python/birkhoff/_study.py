"""Whole specs, and their results."""

from __future__ import annotations

import base64
import hashlib
import html
import os
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ._estimates import Question, frame_of
from ._functions import Observable
from ._native import Error
from ._program import Program, flags_of, to_yaml
from ._stepper import as_files
from ._stored import as_file
from ._tables import read_manifest, read_table
from ._warnings import warn

# polars takes long to import, and the program does not need it.
if TYPE_CHECKING:
    import polars as pl

Spec = str | os.PathLike[str] | Mapping[str, Any]


def run(
    spec: Spec,
    set: Mapping[str, Any] | None = None,
    results: str | os.PathLike[str] = "results",
    *,
    threads: int | None = None,
    max_memory: int | str | None = None,
    quiet: bool = False,
) -> Study:
    """Computes what the cache lacks for a spec, as `birkhoff run` does.

    Args:
        spec: A path, or the spec itself. Paths in a dict are relative to the current folder. Without a
            `name`, a dict gets one that follows from its content. Its `system.stepper` may be a function
            `(state, duration) -> state`, and its `system.initial` an array. `trajectories.files` may be an array, a
            data frame, an xarray object, or a list of them.
        set: Changes to the spec by dotted keys, such as `{"kernel.theta": 50}`.
        results: The folder for the cache and the results.
        threads: Default: one for each processor.
        max_memory: In bytes, or such as "4G". Default: half of the machine's.
        quiet: Leaves out notes and progress.
    """
    study = start(spec, set or {}, results, threads, max_memory, quiet)
    warn(study.warnings)
    return study


def start(
    spec: Spec,
    changes: Mapping[str, Any],
    results: str | os.PathLike[str],
    threads: int | None,
    max_memory: int | str | None,
    quiet: bool,
) -> Study:
    flags = [f"--set={key}={to_yaml(value)}" for key, value in changes.items()]
    text = ""
    if isinstance(spec, Mapping):
        if isinstance(spec.get("system"), Mapping):
            spec = {**spec, "system": as_files(spec["system"], Path(results).absolute())}
        if isinstance(reading := spec.get("trajectories"), Mapping) and "files" in reading:
            files = as_file(reading["files"], Path(results).absolute())
            spec = {**spec, "trajectories": {**reading, "files": files}}
        digest = hashlib.sha256(to_yaml([dict(spec), flags]).encode()).hexdigest()
        text = to_yaml({"name": f"study-{digest[:8]}", **spec})

    chosen = {"results": Path(results).absolute(), "threads": threads, "max-memory": max_memory}
    flags += flags_of(chosen)
    path = "-" if isinstance(spec, Mapping) else os.fspath(spec)
    program = Program(tuple(flags), path, text, Path.cwd())
    return Study(Path(program("run", [], [], quiet)["results"][0]), program)


class Study:
    """The results of a spec, as `run` returns them. A notebook shows their means, summary and figures.

    Attributes:
        folder: Where the tables, the figures and `report.html` are.
        warnings: The `code` and `text` of each reason to doubt the numbers.
    """

    def __init__(self, folder: Path, program: Program) -> None:
        self.folder = folder
        self._program = program
        self._manifest = read_manifest(folder)
        self.warnings: list[dict[str, str]] = self._manifest["warnings"]

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        paths = map(Path, self._manifest["files"])
        return sorted(
            {path.parent.name or path.stem for path in paths if path.suffix == ".parquet"} - self._cases()
        )

    def table(self, name: str) -> pl.DataFrame:
        """A table of the results, such as `means`, `weights` or `summary`.

        Of a sweep, it has the rows of all cases, with the column `case`. `.to_pandas()` converts it.
        """
        import polars as pl

        self._check_unchanged()
        if name not in self.tables:
            raise Error(f"there is no table `{name}`; choose from {', '.join(self.tables)}")
        if name == "summary":
            return pl.read_parquet(self.folder / "summary.parquet", glob=False)
        if f"{name}/part-000001.parquet" in self._manifest["files"]:
            return read_table(self.folder, name)
        having = [case for case in sorted(self._cases()) if (self.folder / case / name).is_dir()]
        tables = [read_table(self.folder / case, name).with_columns(case=pl.lit(case)) for case in having]
        return pl.concat(tables, how="diagonal")

    def estimate(
        self,
        *observables: str | Observable,
        values: Any = None,
        library: str | None = None,
        method: str | None = None,
        P: int | None = None,
        N: int | None = None,
        case: int | Literal["all"] | None = None,
        vary: str | None = None,
        bias: bool = False,
        quiet: bool = False,
    ) -> pl.DataFrame:
        """Long-time means: `observable`, `estimate`, `standard_error` and `error_bar`.

        Quote `estimate` ± `error_bar`, which is a 95 % interval. The standard error is only the seeds' scatter.

        Args:
            observables: Expressions such as "z^3", or functions that take an array with a row for each
                state and return a number for each. The points of fields follow one another in a row.
            values: In place of those: a data frame, a dict of columns or a path, with a column `member` and what
                your own model gave for the weighed members.
            library, method, P, N: Which weights. Default: the first library, its first `lsw` or `lsw_gls`,
                and the largest P and N. The method `direct` is the plain mean of the samples, and the
                default where there is no library.
            case: Of a sweep, from 1; or "all", which adds the swept keys and `case` as columns.
            vary: Runs a parameter of the expressions through a range, as in "g=0:1:101". Not for functions.
            bias: Adds the column `bias`: the part of the error bar that is owed to the library.
            quiet: Leaves out the notes, which say where the answers come from and why a bar is missing.
        """
        self._check_unchanged()
        if bool(observables) == (values is not None):
            raise Error("give an expression or a function, or else `values`")
        if vary and not all(isinstance(observable, str) for observable in observables):
            raise Error("`vary` takes expressions; give a function for each value instead")

        flags = flags_of({"library": library, "method": method, "P": P, "N": N, "vary": vary})
        with tempfile.TemporaryDirectory() as folder:
            if isinstance(values, Mapping):
                import polars as pl

                values = pl.DataFrame({name: list(column) for name, column in values.items()}, strict=False)
            if values is not None:
                flags += flags_of({"values": Path(as_file(values, Path(folder))).absolute()})
            question = Question(self._program, flags + ["--bias"] * bias, quiet)
            table = question.answer(observables, case)
        warn(question.warnings)
        return table

    def histogram(
        self,
        *expressions: str,
        bins: int = 30,
        range: tuple[float, float] | None = None,
        library: str | None = None,
        method: str | None = None,
        P: int | None = None,
        N: int | None = None,
        case: int | Literal["all"] | None = None,
    ) -> pl.DataFrame:
        """Densities: `observable`, `left`, `right`, `density`, `standard_error` and `error_bar`.

        Args:
            bins, range: How many bins, and their ends. Default: those of the members' values.
            library, method, P, N, case: Which weights, as for `estimate`.
        """
        self._check_unchanged()
        binning = ":".join(map(str, [*(range or ()), bins]))
        choice = {"library": library, "method": method, "P": P, "N": N, "case": case, "histogram": binning}
        answer = self._program("estimate", flags_of(choice), list(expressions), True)
        warn(answer["warnings"])
        return frame_of(answer["estimates"])

    def __repr__(self) -> str:
        return f"<birkhoff.Study in {self.folder}>"

    def _repr_html_(self) -> str:
        self._check_unchanged()
        parts = [
            f"<p><b>{html.escape(doubt['code'])}</b>: {html.escape(doubt['text'])}</p>"
            for doubt in self.warnings
        ]
        report = (self.folder / "report.html").read_text("utf-8")
        parts += re.findall(r'<p class="verdict.*?</p>|<section id="answer">.*?</section>', report, re.DOTALL)
        parts.append(f"<pre>{html.escape((self.folder / 'summary.md').read_text('utf-8'))}</pre>")
        for path in sorted((self.folder / "figures").glob("*.png")):
            data = base64.b64encode(path.read_bytes()).decode()
            parts.append(
                f'<img alt="{html.escape(path.stem)}" style="width: min(100%, 60em)" src="data:image/png;base64,{data}">'
            )
        return "\n".join(parts)

    def _cases(self) -> frozenset[str]:
        return frozenset(case["folder"] for case in self._manifest.get("cases", []))

    def _check_unchanged(self) -> None:
        if read_manifest(self.folder)["fingerprint"] != self._manifest["fingerprint"]:
            raise Error(f"another run has replaced the results in {self.folder}; give each its own `name`")
