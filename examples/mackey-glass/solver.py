"""The Mackey–Glass equation, x′ = 0.2 x(t − τ) / (1 + x(t − τ)¹⁰) − 0.1 x, by the trapezoid rule.

solver.py SEED SAMPLES INTERVAL TRANSIENT DELAY OUTPUT
"""

import sys
from pathlib import Path

import numpy as np

STEP = 0.1
DECAY = 0.1


def steps_in(time: float) -> int:
    steps = round(time / STEP)
    if abs(steps * STEP - time) > 1e-9:
        sys.exit(f"{time} is no multiple of the step {STEP}")
    return steps


def feedback(delayed: float) -> float:
    return 0.2 * delayed / (1 + delayed**10)


def main() -> None:
    seed, samples = map(int, sys.argv[1:3])
    interval, transient, delay = (steps_in(float(time)) for time in sys.argv[3:6])

    past = np.random.default_rng(seed).uniform(0.5, 1.3, delay + 1).tolist()
    for _ in range(transient + samples * interval):
        inflow = (feedback(past[-delay - 1]) + feedback(past[-delay])) / 2
        past.append((past[-1] * (1 - DECAY * STEP / 2) + STEP * inflow) / (1 + DECAY * STEP / 2))

    now = delay + transient + interval * np.arange(1, samples + 1)
    np.save(Path(sys.argv[6], "states.npy"), np.array(past)[np.subtract.outer(now, [0, delay // 2, delay])])


if __name__ == "__main__":
    main()
