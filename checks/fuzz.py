"""Has `inspect` read mutations of sound files of every format, under a cap on memory: fuzz.py [ROUNDS [SEED]].

Each must be read or refused, with no crash and no hang. A panic that is caught counts as a fault in the parsers
that are ours. In a library's parser it is that library's way of refusing.
"""

import os
import random
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from conventions import READ
from program import PROGRAM

MEMORY = 3 << 30
SECONDS = 20
EXTREMES = [
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\x00\x00\x00\x00",
    b"\x00\x00\x00\x10",
    b"\x01\x00\x00\x00",
]


def mutated(whole: bytes, chance: random.Random) -> bytes:
    data = bytearray(whole)
    for _ in range(chance.randint(1, 3)):
        # Headers stand at the start, and footers at the end.
        near = chance.randrange(min(len(data), 400))
        place = chance.choice([near, len(data) - 1 - near, chance.randrange(len(data))])
        piece = chance.choice(
            [chance.randbytes(1), bytes([data[place] ^ 1 << chance.randrange(8)]), *EXTREMES[:3]]
        )
        piece = chance.choice([piece, piece, chance.choice(EXTREMES)])
        data[place : place + len(piece)] = piece
    return bytes(data[: chance.randrange(len(data))] if chance.random() < 0.1 else data)


def fault(path: Path) -> str | None:
    try:
        done = subprocess.run(
            [PROGRAM, "inspect", path, "--threads", "1"],
            capture_output=True,
            text=True,
            errors="replace",
            timeout=SECONDS,
            env=os.environ | {"BIRKHOFF_BACKTRACE": "1"},
        )
    except subprocess.TimeoutExpired:
        return "it hangs"
    is_sound = done.returncode in (0, 2) and "panicked at src/" not in done.stderr
    return None if is_sound else f"status {done.returncode}: {done.stderr.strip()[:200]}"


def main() -> None:
    rounds = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    chance = random.Random(sys.argv[2] if len(sys.argv) > 2 else "0")
    faults = []
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool:
        originals = {}
        for label, (write, _) in READ.items():
            write(Path(name, "whole"))
            originals[label] = Path(name, "whole").read_bytes()

        # The programs that are started inherit the cap.
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        for label, whole in originals.items():
            paths = [Path(name, str(number)) for number in range(rounds)]
            for path in paths:
                path.write_bytes(mutated(whole, chance))
            found = zip(paths, pool.map(fault, paths), strict=True)
            faults += [f"{label}, mutation {path.name}: {cause}" for path, cause in found if cause]

    assert not faults, "\n".join(faults)
    print(
        f"{rounds * len(READ)} mutations of {len(READ)} files are read or refused, with no crash and no hang"
    )


if __name__ == "__main__":
    main()
