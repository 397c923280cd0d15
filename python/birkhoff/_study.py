"""Whole specs, and their results."""

from __future__ import annotations

import base64
import hashlib
import html
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._functions import Observable, mean_of
from ._native import Error
from ._program import Program, to_yaml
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
            `name`, a dict gets one that follows from its content.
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
        digest = hashlib.sha256(to_yaml([dict(spec), flags]).encode()).hexdigest()
        text = to_yaml({"name": f"study-{digest[:8]}", **spec})

    chosen = {"results": Path(results).absolute(), "threads": threads, "max-memory": max_memory}
    flags += _flags(chosen)
    path = "-" if isinstance(spec, Mapping) else os.fspath(spec)
    program = Program(tuple(flags), path, text, Path.cwd())
    return Study(Path(program("run", [], [], quiet)["results"][0]), program)


def _flags(values: Mapping[str, object]) -> list[str]:
    dashes = {True: "-", False: "--"}
    return [f"{dashes[len(name) == 1]}{name}={value}" for name, value in values.items() if value is not None]


class Study:
    """The results of a spec, as `run` returns them. A notebook shows their summary and figures.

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
        """A table of the results, such as `summary`, `weights` or `errors`.

        Of a sweep, it has the rows of all cases, with the column `case`. `.to_pandas()` converts it.
        """
        import polars as pl

        self._check_unchanged()
        if name not in self.tables:
            raise Error(f"there is no table `{name}`; choose from {', '.join(self.tables)}")
        if name == "summary":
            return pl.read_parquet(self.folder / "summary.parquet", glob=False)
        if not self._cases():
            return read_table(self.folder, name)
        having = [case for case in sorted(self._cases()) if (self.folder / case / name).is_dir()]
        tables = [read_table(self.folder / case, name).with_columns(case=pl.lit(case)) for case in having]
        return pl.concat(tables, how="diagonal")

    def estimate(
        self,
        *observables: str | Observable,
        library: str | None = None,
        method: str | None = None,
        P: int | None = None,
        N: int | None = None,
        case: int | None = None,
        vary: str | None = None,
        bias: bool = False,
    ) -> pl.DataFrame:
        """Long-time means from the stored weights: `observable`, `estimate` and `standard_error`.

        Args:
            observables: Expressions such as "z^3", or functions that take an array with a row for each
                state and return a number for each. The points of fields follow one another in a row.
            library, method, P, N, case: Which weights. Default: the first library, its first `lsw` or
                `lsw_gls`, and the largest P and N. The cases of a sweep count from 1.
            vary: Runs a parameter of the expressions through a range, as in "g=0:1:101".
            bias: Adds the column `bias`, the size of the library's error. The standard error leaves that
                out. This and `vary` are for expressions only.
        """
        import polars as pl

        self._check_unchanged()
        expressions = [observable for observable in observables if isinstance(observable, str)]
        if not observables:
            raise Error("give an expression or a function")
        if (bias or vary) and len(expressions) < len(observables):
            raise Error("`bias` and `vary` take expressions, and no functions")

        choice = {"library": library, "method": method, "P": P, "N": N, "case": case, "vary": vary}
        answer = self._program("estimate", _flags(choice) + ["--bias"] * bias, expressions or ["1"], True)
        warn(answer["warnings"])

        rows = answer["estimates"]
        if len(expressions) < len(observables):
            of_expressions = iter(rows)
            rows = [
                next(of_expressions)
                if isinstance(observable, str)
                else mean_of(observable, answer["weights"])
                for observable in observables
            ]
        return pl.DataFrame(
            rows, schema={name: pl.String if name == "observable" else pl.Float64 for name in rows[0]}
        )

    def histogram(
        self,
        *expressions: str,
        bins: int = 30,
        range: tuple[float, float] | None = None,
        library: str | None = None,
        method: str | None = None,
        P: int | None = None,
        N: int | None = None,
        case: int | None = None,
    ) -> pl.DataFrame:
        """Densities from the stored weights: `observable`, `left`, `right`, `density` and `standard_error`.

        Args:
            bins, range: How many bins, and their ends. Default: those of the members' values.
            library, method, P, N, case: Which weights, as for `estimate`.
        """
        import polars as pl

        self._check_unchanged()
        binning = ":".join(map(str, [*(range or ()), bins]))
        choice = {"library": library, "method": method, "P": P, "N": N, "case": case, "histogram": binning}
        answer = self._program("estimate", _flags(choice), list(expressions), True)
        warn(answer["warnings"])
        return pl.DataFrame(answer["estimates"]).cast({"standard_error": pl.Float64})

    def __repr__(self) -> str:
        return f"<birkhoff.Study in {self.folder}>"

    def _repr_html_(self) -> str:
        self._check_unchanged()
        parts = [
            f"<p><b>{html.escape(doubt['code'])}</b>: {html.escape(doubt['text'])}</p>"
            for doubt in self.warnings
        ]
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
