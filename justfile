set positional-arguments

for-old-glibc := "--compatibility manylinux_2_28 -- -C linker=" + quote(justfile_directory() / "checks/link-for-old-glibc")

# List the recipes
default:
    @just --list --unsorted

# Run a spec: just run experiments/quick.yaml
run *arguments:
    cargo run --release -- run "$@"

# Table 1 and the four figures, on one cache
paper:
    cargo run --release -- run experiments/table1.yaml experiments/figure[1-4].yaml

# The tests; they reuse the release build
test:
    cargo test --release

# The five tests that take longest, which `just test` leaves out
test-slow:
    cargo test --release -- --ignored --skip ten_thousand

# The tests of the science whose names hold a word, without polars: just test-science orbits
test-science *words:
    cargo test --release --package birkhoff-science --config profile.release.package.birkhoff-science.incremental=true -- "$@"

# The checks that need Python: file formats, dataframe tools, the schema
check: build
    checks/python checks/requirements.txt checks/formats.py
    checks/python checks/requirements.txt checks/conventions.py
    checks/python checks/requirements.txt checks/grids.py
    checks/python checks/requirements.txt checks/fuzz.py
    checks/python checks/requirements.txt checks/false_alarms.py
    checks/python checks/requirements.txt checks/dataframes.py
    checks/python checks/requirements.txt checks/memory.py
    checks/python checks/requirements.txt checks/widths.py
    checks/python checks/requirements.txt checks/soak.py 20

# Kill runs 1,000 times, among other faults, and compare their tables with an undisturbed run's
soak: build
    checks/python checks/requirements.txt checks/soak.py

# The Python package as a wheel in dist/, which holds the program too
wheel:
    rm -f dist/*.whl
    checks/python checks/requirements.txt -m maturin build --release --out dist {{ if os() == "linux" { for-old-glibc } else { "" } }}

# The tests of the wheel, with the examples and the code in the docs
test-python: install-wheel
    checks/python checks/requirements.txt -m pytest --quiet -p no:cacheprovider

# The manual as a searchable site in target/manual/, with its links checked
docs:
    python3 checks/links.py
    checks/mdbook build

# Audit the wheel, run the tutorial from it without Rust, and check the source distribution; on Linux
test-wheel: wheel
    checks/python checks/requirements.txt checks/packages.py

# Run the tutorial from what pip builds from the last commit; that takes too long for CI
test-pip-from-git:
    checks/python checks/requirements.txt checks/packages.py git

# The tests on a two-node Slurm cluster; needs root on Debian
test-slurm: build install-wheel
    checks/with-slurm checks/python checks/requirements.txt checks/slurm.py

# Compile for 64-bit Arm, and test the vector code there under QEMU; needs root on Debian
test-arm:
    checks/aarch64

# Type-check for Windows and macOS; needs micromamba
check-platforms:
    checks/platforms

# Benchmarks beside their peers: stages, equations, episodes, table1, paper, scaling, threads, data, csv, dimension, beyond, gls, pool, bias, python, shifts, fields, ks, navier-stokes, kolmogorov, kolmogorov256, steppers, searches, response, orbits16, orbits20
bench *names: build install-wheel
    checks/python benches/requirements.txt benches/run.py "$@"

[private]
build:
    cargo build --release

[private]
install-wheel: wheel
    checks/python checks/requirements.txt -m pip install --quiet --force-reinstall --no-deps --no-index --find-links dist birkhoff-chaos
