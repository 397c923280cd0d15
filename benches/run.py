"""Runs benchmarks on an idle Linux machine: `just bench [NAME...]`. docs/performance.md explains them."""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path


def main() -> None:
    # Before the peers are imported: each gets one thread, as our stages do.
    os.environ.update(
        OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1", PYKEOPS_VERBOSE="0"
    )
    import accuracy
    import arrays
    import episodes
    import equations
    import fields
    import noise
    import response
    import searches
    import stages
    import studies
    import turbulence

    benchmarks: dict[str, Callable[[Path], object]] = {
        "stages": stages.every_stage,
        "equations": equations.equations,
        "episodes": episodes.episodes,
        "table1": studies.table1,
        "paper": studies.paper,
        "scaling": studies.scaling,
        "threads": studies.threads,
        "data": studies.data,
        "csv": studies.csv,
        "dimension": accuracy.high_dimension,
        "beyond": accuracy.beyond,
        "gls": noise.cost,
        "pool": noise.pool,
        "bias": noise.coverage,
        "python": arrays.weights,
        "shifts": fields.shifts,
        "fields": fields.large_file,
        "ks": fields.kuramoto_orbits,
        "navier-stokes": turbulence.step,
        "kolmogorov": turbulence.orbits,
        "kolmogorov256": turbulence.large_search,
        "steppers": turbulence.steppers,
        "response": response.response,
        "searches": searches.searches,
        "orbits16": lambda folder: stages.orbits(folder, 16),
        "orbits20": lambda folder: stages.orbits(folder, 20),
    }
    names = sys.argv[1:] or ["stages", "table1", "scaling", "threads", "data", "csv"]
    if not set(names) <= set(benchmarks):
        sys.exit(f"choose from {', '.join(benchmarks)}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(os.environ.get("BIRKHOFF_BENCH_FOLDER", folder)))
        sys.stdout.flush()


if __name__ == "__main__":
    main()
