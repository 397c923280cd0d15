"""Kuramoto–Sivashinsky in Dedalus, as a pattern for any of its initial value problems.

dedalus_stepper.py REQUESTS REPLIES LENGTH POINTS
"""

import logging
import math
import os
import sys

os.environ["OMP_NUM_THREADS"] = "1"

from pipes import Array, serve

import dedalus.public as d3
import numpy as np

LONGEST_STEP = 0.1


def main() -> None:
    requests, replies, length, points = sys.argv[1:]
    logging.disable(logging.INFO)
    x = d3.Coordinate("x")
    distributor = d3.Distributor(x, dtype=np.float64)
    basis = d3.RealFourier(x, size=int(points), bounds=(0, float(length)), dealias=3 / 2)
    u = distributor.Field(name="u", bases=basis)
    problem = d3.IVP([u], namespace={"u": u, "dx": lambda field: d3.Differentiate(field, x)})
    problem.add_equation("dt(u) + dx(dx(u)) + dx(dx(dx(dx(u)))) = -u*dx(u)")
    # A Runge–Kutta scheme keeps nothing between steps. One of several steps, such as SBDF2, would remember other states.
    solver = problem.build_solver(d3.RK443)

    def advance(states: Array, durations: Array) -> Array:
        ends = np.empty_like(states)
        for state, duration, end in zip(states, durations, ends, strict=True):
            u.change_scales(1)
            # The mean stays as it is, so each mean would have orbits of its own.
            u["g"] = state - state.mean()
            steps = math.ceil(duration / LONGEST_STEP)
            for _ in range(steps):
                solver.step(duration / steps)
            u.change_scales(1)
            end[:] = u["g"]
        return ends

    serve(requests, replies, int(points), advance)


if __name__ == "__main__":
    main()
