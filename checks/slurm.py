"""Tests `submit`, `status` and `cancel` on a real cluster. Run it through `just test-slurm`."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from program import PROGRAM, ROOT, answer, call, computed, console_block, settings

SPEC = """
name: it's $HOME %j
system: {model: lorenz63}
libraries: {orbits: {max_length: 5}, snippets: {match: orbits}}
methods: [pot, markov, lsw, direct]
permutations: 4
seeds: 8
grid: {P: [3, 12], N: [100, 1e5]}
keep: {trajectories: 2, weights: 3}
sweep: {kernel.theta: [50, 100]}
slurm: {partition: main, time: 10, memory: 900M, jobs: 8}
"""
NAME = "it's $HOME %j"
# Slow enough to be caught midway: a narrow kernel is summed directly.
SLOW = settings("kernel.theta=1", "grid.N=4e5", "methods=[lsw]")


def slurm(*arguments: str) -> str:
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout.strip()


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, slurm("squeue")
        time.sleep(0.05)


def tables(results: Path) -> dict[Path, bytes]:
    folder = results / NAME
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.parquet")}


def check_same_as_local(folder: Path, *changes: str) -> None:
    assert computed(answer(folder, "run", "study.yaml", *changes)) == 0
    call(folder, "run", "study.yaml", "--results", "local", *changes)
    assert tables(folder / "results") == tables(folder / "local") != {}


def status(folder: Path) -> Any:
    return answer(folder, "status", "study.yaml")


def check_sweep(folder: Path) -> None:
    scripts = call(folder, "submit", "study.yaml", "--dry-run").stdout
    assert "--array=0-3" in scripts and "--mem=900M" in scripts and not (folder / "results").exists()
    jobs = answer(folder, "submit", "study.yaml")["jobs"]
    assert len(slurm("squeue", "--noheader", "--array").splitlines()) <= 8
    assert answer(folder, "submit", "study.yaml")["jobs"] == jobs
    assert "still queued" in call(folder, "submit", "study.yaml", "--set", "seeds=9", status=1).stderr
    # The jobs keep the plan that was submitted.
    (folder / "study.yaml").write_text(SPEC.replace("seeds: 8", "seeds: nonsense"))
    wait_for(lambda: status(folder)["state"] != "queued")
    logs = "".join(log.read_text() for log in Path(folder, status(folder)["logs"]).iterdir())
    assert status(folder)["state"] == "finished" and set(re.findall(r"node\d", logs)) == {"node1", "node2"}, (
        logs
    )
    (folder / "study.yaml").write_text(SPEC)
    check_same_as_local(folder)
    assert answer(folder, "submit", "study.yaml")["jobs"] == []


def check_cancel_and_kill(folder: Path) -> None:
    def stored() -> dict[Path, int]:
        return {path: path.stat().st_ino for path in (folder / "results/.cache/b").glob("*.parquet")}

    stranger = slurm("sbatch", "--parsable", "--hold", "--output=/dev/null", "--wrap=true")
    call(folder, "submit", "study.yaml", *SLOW)
    wait_for(stored)
    call(folder, "cancel", "study.yaml")
    assert slurm("squeue", "--noheader", "--format=%A") == stranger
    slurm("scancel", stranger)

    before = len(stored())
    call(folder, "submit", "study.yaml", *SLOW)
    wait_for(lambda: len(stored()) > before)
    slurm("scancel", "--signal=KILL", "--full", "--state=RUNNING", "--user=root")
    # The jobs behind the killed ones leave the queue by themselves.
    wait_for(lambda: status(folder)["state"] == "failed")
    stage, kept = status(folder)["stages"]["b"], stored()
    assert stage["done"] == len(kept) and stage["failed"] == 16 - len(kept) > 0 and stage["logs"], stage

    assert "log10" in call(folder, "submit", "study.yaml", "--wait", *SLOW).stdout
    assert kept.items() <= stored().items() and not list((folder / "results/.cache/tmp").iterdir())
    check_same_as_local(folder, *SLOW)


def check_search_is_shared(folder: Path) -> None:
    share_search(
        folder, "{model: rossler}", "{orbits: {max_length: 16, section: x, step: 0.5, guesses: 1400}}"
    )


def check_search_through_a_stepper(folder: Path) -> None:
    source = ROOT / "examples/steppers/rossler.c"
    subprocess.run(["cc", "-O2", "-o", folder / "rossler", source, "-lm"], check=True)
    stepper = '[./rossler, "{requests}", "{replies}", 0.2, 0.2, 5.7]'
    system = f"{{stepper: {stepper}, inputs: [rossler], variables: [x, y, z], batch: 64}}"
    share_search(folder, system, "{orbits: {max_length: 7, section: x, step: 0.5, guesses: 40}}")


def share_search(folder: Path, system: str, search: str) -> None:
    """Both nodes take part in one search for orbits, which ends as it does in one process."""
    changes = settings(
        f"system={system}",
        f"libraries={search}",
        "methods=[uniform]",
        "grid={P: 3, N: 100}",
        "sweep={}",
    )
    call(folder, "submit", "study.yaml", "--wait", *changes)
    logs = [log.read_text() for log in Path(folder, status(folder)["logs"]).glob("step-*")]
    shares = [
        re.search(r"on node (node\d).*computed (\d+) of the (\d+) batches", log, re.DOTALL) for log in logs
    ]
    taking_part = {share[1] for share in shares if share and 0 < int(share[2]) < int(share[3])}
    assert taking_part == {"node1", "node2"}, logs
    assert status(folder)["stages"]["libraries"]["done"] == 1
    check_same_as_local(folder, *changes)


def check_failures(folder: Path) -> None:
    assert "nvalid partition" in call(folder, "submit", "study.yaml", "--partition=none", status=1).stderr
    # An sbatch that accepts the first array and rejects the second, as a limit on jobs would.
    wrapper = folder.parent / "bin/sbatch"
    wrapper.parent.mkdir()
    real = slurm("sh", "-c", "command -v sbatch")
    wrapper.write_text(
        f'#!/bin/sh\ncase "$*" in *afterok*) echo too many >&2; exit 1;; esac\nexec {real} --hold "$@"\n'
    )
    wrapper.chmod(0o755)
    for path, expected in (
        (f"{wrapper.parent}:{os.environ['PATH']}", "too many"),
        ("", "Slurm is not installed"),
    ):
        command = [str(PROGRAM), "submit", "study.yaml"]
        reply = subprocess.run(
            command, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
        )
        assert reply.returncode == 1 and expected in reply.stderr and reply.stderr.count("\n") == 1, (
            reply.stderr
        )
        assert slurm("squeue", "--noheader") == ""

    one_fails = settings("sweep={observables: [[x], [log(x)]]}", "grid.N=1e5")
    call(folder, "submit", "study.yaml", "--wait", *one_fails, status=1)
    cases = json.loads((folder / "results" / NAME / "manifest.json").read_text())["cases"]
    assert cases[0]["error"] is None and "undefined" in cases[1]["error"]


def check_solver_from_the_wheel(folder: Path) -> None:
    """Lorenz through SciPy, submitted by the program that the Python package installs."""
    shutil.copy(ROOT / "python/tests/lorenz.py", folder)
    command = [
        sys.executable,
        "lorenz.py",
        "{seed}",
        "{samples}",
        "{interval}",
        "{transient}",
        "28",
        "{output}",
    ]
    spec = {
        "name": NAME,
        "system": {"command": command, "inputs": ["lorenz.py"], "variables": ["x", "y", "z"]},
        "trajectories": {"interval": 0.5, "transient": 20},
        "libraries": {"snippets": {"count": 20, "duration": 2}},
        "grid": {"N": 400},
        "slurm": {"partition": "main", "memory": "900M"},
    }
    (folder / "study.yaml").write_text(json.dumps(spec))
    program = Path(sys.executable).with_name("birkhoff")
    subprocess.run(
        [program, "submit", "study.yaml", "--wait", "--quiet"],
        cwd=folder,
        check=True,
        stdout=subprocess.DEVNULL,
    )
    check_same_as_local(folder)

    # The means of the built-in model.
    for row, mean in zip(
        answer(folder, "estimate", "study.yaml", "z", "y^2")["estimates"], (23.550, 81.20), strict=True
    ):
        assert abs(row["estimate"] - mean) < 4 * row["standard_error"], row


def check_from_within_another_job(folder: Path) -> None:
    """What an array job with settings of its own hands down must not reach ours."""
    inherited = {
        "SLURM_ARRAY_TASK_ID": "3",
        "SLURM_MEM_PER_CPU": "1",
        "SBATCH_ARRAY_INX": "0-2",
        "SBATCH_ERROR": "/dev/null",
    }
    small = settings("grid.N=100")
    command = [
        str(PROGRAM),
        "submit",
        "study.yaml",
        "--wait",
        "--jobs=1",
        "--sbatch=-Oc1",
        *small,
    ]
    subprocess.run(command, cwd=folder, env={**os.environ, **inherited}, check=True, capture_output=True)
    (log,) = Path(folder, status(folder)["logs"]).iterdir()
    assert log.read_text().count("on node") == 1 and "--max-memory" not in log.read_text()
    check_same_as_local(folder, *small)


def check_the_manual(folder: Path) -> None:
    shutil.copytree(ROOT / "experiments", folder / "experiments")
    environment = {**os.environ, "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}
    command = ["sh", "-e", "-c", console_block("cluster.md")]
    subprocess.run(command, cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
    assert len(answer(folder, "status", "experiments/table1.yaml")["jobs"]) > 1
    wait_for(lambda: not slurm("squeue", "--noheader"))


def main() -> None:
    for check in (
        check_sweep,
        check_cancel_and_kill,
        check_search_is_shared,
        check_search_through_a_stepper,
        check_failures,
        check_from_within_another_job,
        check_solver_from_the_wheel,
        check_the_manual,
    ):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name, "a \"b\" 'c' $(d) %a")
            folder.mkdir()
            (folder / "study.yaml").write_text(SPEC)
            check(folder)
            print(f"{check.__name__}: ok")


if __name__ == "__main__":
    main()
