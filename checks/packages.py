"""Checks the wheel in dist/ as a user without Rust meets it, and that the source distribution is whole.

With the argument `git`, it checks instead what pip builds from the last commit.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

from program import ROOT, console_block

OLDEST_GLIBC = (2, 28)


def output(*command: str | Path, cwd: Path = ROOT) -> str:
    return subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, text=True, check=True).stdout


def check_glibc(wheel: Path, folder: Path) -> None:
    verdict = " ".join(output(sys.executable, "-m", "auditwheel", "show", wheel).split())
    for text in (wheel.name, verdict.partition("consistent with")[2]):
        tag = re.search(r"manylinux_(\d+)_(\d+)", text)
        assert tag and (int(tag[1]), int(tag[2])) <= OLDEST_GLIBC, text

    # The bundled C code was compiled with this machine's headers. A function that the old glibc lacks would be left with no
    # version, and auditwheel would not see it.
    with zipfile.ZipFile(wheel) as archive:
        (module,) = (archive.extract(name, folder) for name in archive.namelist() if name.endswith(".so"))
    symbols = [line.split() for line in output("nm", "--dynamic", "--undefined-only", module).splitlines()]
    unbound = [name for kind, name in symbols if kind == "U" and not re.match("_?Py|.*@GLIBC", name)]
    assert symbols and not unbound, unbound


def check_notices(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        texts = [archive.read(name).decode() for name in archive.namelist() if "/licenses/" in name]
    assert all(any(word in text for text in texts) for word in ("birkhoff", "DejaVu", "Zstandard", "polars"))


def check_tutorial_without_rust(install: str, folder: Path) -> None:
    """In a fresh environment, into which the shell command `install` puts the package."""
    programs = folder / "environment/bin"
    output(sys.executable, "-m", "venv", "--without-pip", programs.parent)
    shell = shutil.which("sh") or "sh"
    pip = shlex.join([sys.executable, "-m", "pip", "--python", str(programs / "python")])
    output(shell, "-e", "-c", f'pip() {{ {pip} "$@" --no-compile; }}\n{install}\npip install matplotlib')

    environment = {"PATH": str(programs), "HOME": str(folder), "MPLBACKEND": "agg"}
    commands = {"sh": [shell, "-e", "-c"], "python": [str(programs / "python"), "-c"]}
    for language, code in re.findall(
        r"```(\w*)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
    ):
        if name := re.match(r"# (\S+\.yaml)\n", code):
            (folder / name[1]).write_text(code)
        elif language in commands:
            command = [*commands[language], code]
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    assert (folder / "orbits.png").stat().st_size > 1000


def check_source_distribution(folder: Path) -> None:
    """Unpacked, it must pass the compiler's checks with the lock file that it carries."""
    output(sys.executable, "-m", "maturin", "sdist", "--out", folder)
    (path,) = folder.glob("*.tar.gz")
    with tarfile.open(path) as archive:
        archive.extractall(folder / "source", filter="data")
    (source,) = (folder / "source").iterdir()
    assert (source / "python/birkhoff/__init__.py").exists()

    # Its own crates need a folder of their own, or cargo would take them for the clone's.
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
    profile = ["--config", "profile.dev.package.birkhoff.debug=0"]
    profile += ["--config", "profile.dev.package.birkhoff-science.debug=0"]
    output("cargo", "check", "--locked", "--features=python", "--target-dir", target, *profile, cwd=source)


def check_install_from_git() -> None:
    with tempfile.TemporaryDirectory() as folder:
        check_tutorial_without_rust(f"pip install git+{ROOT.as_uri()}", Path(folder))
    print("pip install from git: ok")


def main() -> None:
    if sys.argv[1:] == ["git"]:
        return check_install_from_git()
    (wheel,) = ROOT.glob("dist/*.whl")
    with tempfile.TemporaryDirectory() as folder:
        check_glibc(wheel, Path(folder))
        check_notices(wheel)
        # A dependency that pip had to build could need the Rust of this machine.
        install = "export PIP_ONLY_BINARY=:all:\n" + console_block("python.md")
        check_tutorial_without_rust(install, Path(folder))
        check_source_distribution(Path(folder))
    print(f"{wheel.name}: ok")


if __name__ == "__main__":
    main()
