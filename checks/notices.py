"""Checks that THIRD-PARTY-NOTICES.txt is what Cargo.lock calls for. With --write, writes it."""

import json
import re
import subprocess
import sys
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
NOTICES = ROOT / "THIRD-PARTY-NOTICES.txt"
Package = dict[str, Any]

HEADING = """\
Third-party notices

The program birkhoff and its Python module hold code and data of the crates below, on one platform or another, and
Rust's standard library (MIT OR Apache-2.0, copyright The Rust Project Contributors). The source of each crate is at
https://crates.io/crates/NAME/VERSION. checks/notices.py writes this file from Cargo.lock.
"""
LICENCE_FILE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
# The others, such as COPYING.LAPACK.BSD, are those of borrowed code.
OWN_FILE = re.compile(r"(un)?licen[cs]e[^/]*|copying", re.IGNORECASE)
# Nothing in these folders of a crate is linked.
UNLINKED_FOLDERS = {"benches", "contrib", "examples", "programs", "pyo3-runtime", "tests"}
# Zstandard may be had under this licence, the GPL, or under the BSD licence beside it, which we take.
DECLINED = {("zstd-sys", "zstd/COPYING")}
# Dozens of files differ only in what stands around these.
APACHE_TERMS = re.compile(
    r"TERMS AND CONDITIONS FOR USE, REPRODUCTION.*?END OF TERMS AND CONDITIONS", re.DOTALL
)
IN_PLACE_OF_TERMS = (
    "[The terms and conditions of the Apache License are a text of their own in these notices.]"
)


@dataclass
class Text:
    wording: str
    sources: list[str] = field(default_factory=list)


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked", "--all-features"]
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def linked_packages() -> list[Package]:
    """The graph of `cargo metadata` also has crates that no feature turns on, so `cargo tree` chooses among them."""
    tree = cargo(
        "tree", "--package=birkhoff", "--edges=normal,no-proc-macro", "--target=all", "--prefix=none"
    )
    linked = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    packages = json.loads(cargo("metadata", "--format-version=1"))["packages"]
    foreign = [own for own in packages if own["source"] and (own["name"], own["version"]) in linked]
    return sorted(foreign, key=label)


def label(package: Package) -> str:
    return f"{package['name']} {package['version']}"


def licence_files(package: Package) -> dict[str, str]:
    """At any depth, for the C code, fonts and tables that a crate bundles."""
    folder = Path(package["manifest_path"]).parent
    files = {}
    for path in folder.rglob("*"):
        place = path.relative_to(folder)
        if (
            LICENCE_FILE.match(path.name)
            and path.is_file()
            and path.suffix != ".rs"
            and UNLINKED_FOLDERS.isdisjoint(place.parts)
            and (package["name"], place.as_posix()) not in DECLINED
        ):
            files[place.as_posix()] = path.read_text(encoding="utf-8")
    # A link may have been published as a file that holds its target.
    return {name: text for name, text in sorted(files.items()) if len(text.split()) > 1}


def own_files(package: Package) -> dict[str, str]:
    return {name: text for name, text in licence_files(package).items() if OWN_FILE.fullmatch(name)}


def stand_ins(package: Package, packages: list[Package]) -> dict[str, str]:
    """For a crate that was published without its licence: that of its repository, or else the terms that it names."""
    for other in packages:
        if package["repository"] and all(other[key] == package[key] for key in ("repository", "license")):
            if files := own_files(other):
                return {f"{name} of {other['name']}": text for name, text in files.items()}

    ours = (ROOT / "LICENSE").read_text(encoding="utf-8")
    authors = ", ".join(re.sub(r" *<.*>", "", author) for author in package["authors"])
    holders = authors or f"the authors of {package['repository']}"
    terms = {"MIT": ours[ours.index("Permission is hereby granted") :], "Apache-2.0": IN_PLACE_OF_TERMS}
    files = {}
    for choices in (package["license"] or "").split(" AND "):
        name = next((name for name in terms if name in re.split(r" OR |/", choices)), None)
        if name is None:
            sys.exit(f"{label(package)} has no licence file, and no text is known for `{choices}`")
        files[f"{name}, which it names"] = f"Copyright (c) {holders}\n\n{terms[name]}"
    return files


def notices() -> str:
    packages = linked_packages()
    texts: dict[str, Text] = {}
    for package in packages:
        files = licence_files(package) | ({} if own_files(package) else stand_ins(package, packages))
        for name, whole in files.items():
            for wording in (APACHE_TERMS.sub(IN_PLACE_OF_TERMS, whole), *APACHE_TERMS.findall(whole)):
                # Texts that differ only in their layout are the same.
                text = texts.setdefault(" ".join(wording.split()), Text(wording))
                text.sources.append(f"{label(package)} ({name})")

    parts = [HEADING, *(f"{label(own)}: {own['license'] or 'see its text'}" for own in packages)]
    for text in texts.values():
        sources = textwrap.fill(", ".join(text.sources), 120, break_on_hyphens=False)
        wording = "\n".join(line.rstrip() for line in text.wording.splitlines()).strip("\n")
        parts.append(f"\n{'=' * 120}\n{sources}\n{'-' * 120}\n{wording}")
    return "\n".join(parts) + "\n"


def main() -> None:
    if sys.argv[1:] not in ([], ["--write"]):
        sys.exit(__doc__)
    current = notices()
    if sys.argv[1:]:
        NOTICES.write_text(current, encoding="utf-8", newline="\n")
    elif not NOTICES.exists() or NOTICES.read_text(encoding="utf-8") != current:
        sys.exit(f"{NOTICES.name} does not match Cargo.lock; run `python checks/notices.py --write`")


if __name__ == "__main__":
    main()
