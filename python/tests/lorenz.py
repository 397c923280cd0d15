"""Lorenz-63 through SciPy, as a solver. lorenz.py SEED SAMPLES INTERVAL TRANSIENT RHO OUTPUT"""

import sys

import numpy as np
from scipy.integrate import odeint

seed, samples = map(int, sys.argv[1:3])
interval, transient, rho = map(float, sys.argv[3:6])


def rates(state, _):
    x, y, z = state
    return 10 * (y - x), x * (rho - z) - y, x * y - 8 / 3 * z


times = transient + interval * np.arange(samples)
start = np.random.default_rng(seed).uniform(-10, 10, 3)
states = odeint(rates, start, [0, *times], rtol=1e-9, atol=1e-9, mxstep=100_000)[1:]
np.savetxt(f"{sys.argv[6]}/run.csv", np.c_[times, states], delimiter=",", header="t,x,y,z", comments="")
