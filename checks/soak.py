"""Kills runs at random, among other faults, and compares what they end with to an undisturbed run's.

soak.py [KILLS]. As root, a full disk is a small tmpfs. Otherwise a limit on the size of files stands in for it.
"""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from program import PROGRAM, call

SPEC = """
system: {model: lorenz63}
libraries: {orbits: {max_length: 4, step: 0.05}, snippets: {match: orbits, step: 0.05}}
kernel: {theta: 400}
methods: [pot, markov, lsw, direct]
permutations: 2
seeds: 6
grid: {P: [3, 6], N: [100, 3000]}
observables: [z]
keep: {trajectories: 3, weights: 2}
"""
KILLS_IN_A_ROUND = 8
DISK_BYTES = 16 << 20


def tables(folder: Path) -> dict[Path, bytes]:
    results = folder / "results/study"
    return {path.relative_to(results): path.read_bytes() for path in results.rglob("*.parquet")}


@contextmanager
def small_disk(folder: Path) -> Iterator[bool]:
    """Says whether it could put a file system of its own on the folder."""
    mount = ["mount", "-t", "tmpfs", "-o", f"size={DISK_BYTES}", "soak", str(folder)]
    is_mounted = os.geteuid() == 0 and subprocess.run(mount, check=False).returncode == 0
    try:
        yield is_mounted
    finally:
        if is_mounted:
            subprocess.run(["umount", str(folder)], check=True)


class Soak:
    def __init__(self, folder: Path, has_own_disk: bool) -> None:
        self.folder = folder
        self.has_own_disk = has_own_disk
        self.chance = random.Random(0)
        self.counts: Counter[str] = Counter()
        (folder / "study.yaml").write_text(SPEC)
        started = time.perf_counter()
        call(folder, "run", "study.yaml")
        self.seconds = time.perf_counter() - started
        self.expected = tables(folder)

    def start(self) -> subprocess.Popen[str]:
        command = [str(PROGRAM), "run", "study.yaml", "--quiet"]
        return subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )

    def kill(self) -> None:
        """One run, or one of two or three at once. Those that are spared must end well."""
        runs = [self.start() for _ in range(self.chance.choice([1, 1, 1, 2, 3]))]
        time.sleep(self.seconds * self.chance.random() ** 2)
        spared = runs[1:] if self.chance.random() < 0.15 else []
        for run in runs[: len(runs) - len(spared)]:
            run.send_signal(
                self.chance.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
            )
        messages = [run.communicate()[1] for run in runs]
        for run, said in zip(runs, messages, strict=True):
            assert run.returncode in ([0] if run in spared else [0, -2, -9, -15]), said
            self.counts["kills"] += run.returncode != 0
            self.counts["of them beside another run"] += run.returncode != 0 and len(runs) > 1

    def damage(self) -> None:
        files = sorted((self.folder / "results/.cache").glob("*/*.parquet"))
        if files:
            path = self.chance.choice(files)
            data = bytearray(path.read_bytes())
            place = self.chance.randrange(len(data))
            data[place] ^= 1
            # A new file, or the damage would reach the results through a hard link.
            path.unlink()
            path.write_bytes(self.chance.choice([bytes(data), bytes(data[:place]), b""]))
            self.counts["damaged files"] += 1

    def fill_disk(self) -> None:
        """While a run is under way. It must end well or name the cause."""
        run = self.start()
        time.sleep(self.seconds * self.chance.random() ** 2 / 2)
        filler = self.folder / "filler"
        if self.has_own_disk:
            with filler.open("wb", buffering=0) as file:
                try:
                    while file.write(bytes(1 << 20)):
                        pass
                except OSError:
                    pass
        else:
            resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (2000, 2000))
        said = run.communicate()[1]
        filler.unlink(missing_ok=True)
        is_named = run.returncode == 1 and any(word in said for word in ("space", "disk", "too large"))
        assert run.returncode in (0, -signal.SIGXFSZ) or is_named, said
        self.counts["full disks"] += run.returncode != 0

    def round(self) -> None:
        shutil.rmtree(self.folder / "results")
        for _ in range(KILLS_IN_A_ROUND):
            if self.chance.random() < 0.3:
                self.damage()
            if self.chance.random() < 0.1:
                self.fill_disk()
            self.kill()
            # Results are there whole or not at all.
            assert tables(self.folder) in ({}, self.expected)
            if tables(self.folder):
                break
        call(self.folder, "run", "study.yaml")
        assert tables(self.folder) == self.expected
        assert not list((self.folder / "results/.cache/tmp").iterdir())
        self.counts["rounds with the right tables"] += 1


def main() -> None:
    kills = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as name, small_disk(Path(name)) as has_own_disk:
        soak = Soak(Path(name), has_own_disk)
        while soak.counts["kills"] < kills:
            soak.round()
    print(", ".join(f"{count} {what}" for what, count in soak.counts.items()))


if __name__ == "__main__":
    main()
