"""Checks that the source keeps to the layers of docs/architecture.md, and that no files import in a circle."""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
Module = tuple[str, ...]
# In these, the files implement types that their mod.rs defines, and so may import it.
FAMILIES = {("science", "expr"), ("science", "members")}


def modules() -> dict[Module, str]:
    """The code of each module, without comments, tests, and the paths that a macro writes elsewhere."""
    found = {}
    for path in (ROOT / "src").rglob("*.rs"):
        module = path.relative_to(ROOT / "src").with_suffix("").parts
        if module[-1] in ("lib", "main", "tests", "fixtures") or "tests" in module:
            continue
        code = re.split(r"#\[cfg\(test\)\]\s*mod tests \{", path.read_text())[0]
        found[module[:-1] if module[-1] == "mod" else module] = re.sub(r"//.*|\$crate(::\w+)+", "", code)
    return found


def paths(code: str) -> Iterator[list[str]]:
    """Every path in some code, with `a::{b, c}` spelt out as `a::b` and `a::c`."""
    group = re.compile(r"((?:\w+::)+)\{([^{}]*)\}")

    def spell_out(match: re.Match[str]) -> str:
        return ", ".join(match[1] + item.strip() for item in match[2].split(",") if item.strip())

    while group.search(code):
        code = group.sub(spell_out, code)
    for path in re.findall(r"\b\w+(?:::\w+)+", code):
        yield path.split("::")


def imports(module: Module, known: dict[Module, str]) -> set[Module]:
    found = set()
    for first, *rest in paths(known[module]):
        crate = module[:1] if module[0] == "science" else ()
        starts = {"crate": crate, "science": ("science",), "super": module[:-1]}
        target = (*starts.get(first, (*module, first)), *rest)
        while target and target not in known:
            target = target[:-1]
        found.add(target)
    return found - {module, ()} - (FAMILIES & {module[:-1]})


def layers() -> dict[Module, int]:
    """The row of each folder in the table of layers."""
    text = (ROOT / "docs/architecture.md").read_text()
    rows = [line.split("|")[1] for line in text.split("\n## ")[0].splitlines() if line.startswith("| `")]
    return {
        tuple(name.split("/")): row
        for row, cell in enumerate(rows)
        for name in re.findall(r"`([\w/]+)`", cell)
    }


def main() -> None:
    known = modules()
    graph = {module: imports(module, known) for module in known}
    rows = layers()
    row = {module: rows.get(module[:2], rows.get(module[:1])) for module in known}

    faults = [
        f"{'::'.join(module)} is in no layer"
        for module in known
        if row[module] is None and module != ("kinds",)
    ]
    faults += [f"the layer {'/'.join(layer)} does not exist" for layer in rows.keys() - known.keys()]
    for module, targets in graph.items():
        for target in targets:
            if (row[target] or 0) < (row[module] or 0):
                faults.append(f"{'::'.join(module)} imports {'::'.join(target)} from a layer above")
        if module[0] != "tables" and re.search(r"\bpolars\w*::", known[module]):
            faults.append(f"{'::'.join(module)} imports polars")

    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        faults.append("a circle: " + " ← ".join("::".join(module) for module in error.args[1]))
    if faults:
        sys.exit("\n".join(sorted(faults)))


if __name__ == "__main__":
    main()
