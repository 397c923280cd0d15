"""Asks the program for means, of expressions and of functions."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._functions import Observable, name_of, tabulate
from ._program import Program, flags_of

# polars takes long to import, and the program does not need it.
if TYPE_CHECKING:
    import polars as pl

Row = dict[str, Any]


def frame_of(rows: list[Row]) -> pl.DataFrame:
    """A column that is not text has doubles, even if all its values are null."""
    import polars as pl

    return pl.DataFrame(
        rows, {name: pl.String if isinstance(value, str) else pl.Float64 for name, value in rows[0].items()}
    )


@dataclass
class Question:
    program: Program
    flags: list[str]
    quiet: bool
    warnings: list[dict[str, str]] = field(default_factory=list)
    """Those of the answers so far, each once."""

    def answer(self, observables: Sequence[str | Observable], case: int | str | None) -> pl.DataFrame:
        expressions = [observable for observable in observables if isinstance(observable, str)]
        functions = [observable for observable in observables if not isinstance(observable, str)]
        if not functions:
            return frame_of(self._ask(expressions, case))

        # Each case has states of its own. A row of any mean names the case and its swept keys.
        cases: list[tuple[int | str | None, Row]] = [(case, {})]
        if case == "all":
            cases = [(int(row["case"].removeprefix("case-")), row) for row in self._trial(case)["estimates"]]

        rows = []
        for number, labels in cases:
            place = f"{labels['case']}: " if labels else ""
            of_expressions = iter(self._ask(expressions, number, place) if expressions else [])
            of_functions = iter(self._of_functions(functions, number, place))
            for observable in observables:
                rows.append(labels | next(of_expressions if isinstance(observable, str) else of_functions))
        return frame_of(rows)

    def _of_functions(self, functions: list[Observable], case: int | str | None, place: str) -> list[Row]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "values.parquet")
            tabulate(functions, self._trial(case)["weights"], path)
            return self._ask([name_of(function) for function in functions], case, place, path)

    def _trial(self, case: int | str | None) -> Any:
        """The program's answer for a constant, which says what it chooses."""
        return self.program("estimate", self.flags + flags_of({"case": case}), ["1"], True)

    def _ask(
        self, texts: list[str], case: int | str | None, place: str = "", tabulated: Path | None = None
    ) -> list[Row]:
        flags = self.flags + flags_of({"case": case, "tabulated": tabulated})
        answer = self.program("estimate", flags, texts, self.quiet)
        warnings = [warning | {"text": place + warning["text"]} for warning in answer["warnings"]]
        self.warnings += [warning for warning in warnings if warning not in self.warnings]
        return list(answer["estimates"])
