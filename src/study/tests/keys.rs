//! Every key of a spec, with a change to it.

pub const MODEL: &str = "
system: {model: lorenz63}
libraries: {orbits: {max_length: 3}, snippets: {count: 6, duration: 1}}
methods: [lsw, lsw_dense, fit, markov, pot, direct]
permutations: 2
seeds: 2
grid: {P: 3, N: 100}";
const FULL_MODEL: &str = "
system: {model: lorenz63}
libraries: {orbits: {max_length: 3}, other: {kind: orbits, max_length: 4}, snippets: {count: 6, duration: 1}}
methods: [lsw, lsw_dense, fit, markov, pot]
permutations: 2
seeds: 2
grid: {P: 3, N: 100}
theta_scan: {count: 3}
density: {bins: 5}";
const BARE_MODEL: &str = "
system: {model: lorenz63}
libraries: {snippets: {count: 4, duration: 1}}
seeds: 2
grid: {N: 100}";
const CELLS: &str = "
system: {model: lorenz63}
libraries: {boxes: {count: 5, samples: 200}, clusters: {count: 5, samples: 200}, orbits: {max_length: 3}}
kernel: {theta: 900}
methods: [markov, lsw_gls]
seeds: 2
grid: {N: 100}";
const SOLVER: &str = r#"
system: {command: [cp, a.csv, "{output}"], inputs: [a.csv], variables: [x, y]}
libraries: {snippets: {count: 2, duration: 3, step: 1}}
seeds: 2
grid: {N: 30}"#;
const FLOW: &str = "
system:
  equations: {x: -y - z, y: x + 0.2 * y, z: 0.2 + z * (x - 5.7)}
  initial: {x: [-5, -4], y: [0, 1], z: [0, 0.1]}
libraries: {orbits: {max_length: 2, section: x, guesses: 20}}
methods: [uniform, pot]
seeds: 2
grid: {N: 100}";
const FORCED: &str = "
system:
  equations: {th: w, w: -w/2 - sin(th) + drive}
  define: {drive: 1.5*cos(2/3*t)}
libraries: {snippets: {count: 4, duration: 1}}
methods: [lsw, markov]
seeds: 2
grid: {N: 100}";
const FLOW_BY_PERIOD: &str = "
system:
  equations: {x: -y - z, y: x + 0.2 * y, z: 0.2 + z * (x - 5.7)}
  initial: {x: [-5, -4], y: [0, 1], z: [0, 0.1]}
libraries: {periods: {kind: orbits, max_period: 13, guesses: 20}}
methods: [uniform]
seeds: 2
grid: {N: 100}";
const MAP: &str = "
system: {map: {x: 1 - 1.9 * x^2}, initial: {x: [0, 0.5]}}
libraries: {snippets: {count: 4, duration: 5}}
seeds: 2
grid: {N: 100}";
const DATA: &str = "
trajectories: {files: a.csv, columns: [x, y]}
libraries:
  mine: {kind: files, files: a.csv, columns: [x, y], periodic: true, length: one, floquet_exponent: one}
  bare: {kind: files, files: b.csv, columns: [x, y]}
kernel: {theta: 9}
methods: [lsw, pot]";
const BARE_DATA: &str = "trajectories: {files: a.csv, columns: [x, y], blocks: 2}";
const SERIES_BY_PLACE: &str = "trajectories: {files: a.csv, columns: 1, names: x}";
const DATA_BY_PLACE: &str = "
trajectories: {files: a.csv, columns: [x, y]}
libraries: {bare: {kind: files, files: b.csv, columns: [1, 2]}}
kernel: {theta: 9}";
const ARRAYS: &str = "
trajectories: {files: m.npz, dataset: a, samples: rows}
libraries: {mine: {kind: files, files: m.npz, dataset: a, samples: rows}}
kernel: {theta: 9}";
const PARTS: &str = "trajectories: {files: [a.csv, b.csv], columns: [x, y], time: none}";
const BY_AXES: &str = "
trajectories: {files: m.npz, dataset: a, samples: rows}
libraries: {mine: {kind: files, files: m.npz, dataset: a, axes: [time, x]}}";
const GRIDS: &str = "trajectories: {files: m.npz, dataset: c}";
const SHIFTS: &str = "
system: {symmetries: [{translate: [1]}]}
trajectories: {files: m.npz, dataset: c}
libraries: {snippets: {count: 2, duration: 1}}
methods: [lsw, lsw_gls, markov]";
const MIRRORED: &str = "
system: {map: {x: 2.8*x - x^3}, symmetries: [negate]}
libraries: {orbits: {max_length: 2, guesses: 8}}
methods: [uniform]
seeds: 2
grid: {N: 100}";
const VARIED: &str = "
system: {model: henon}
libraries: {orbits: {max_length: 2, complete: true, guesses: 16}, some: {kind: orbits, max_period: 4, count: 3, guesses: 16}}
methods: [pot]
seeds: 2
grid: {N: 100}
derivatives: [a]
continuation: {parameter: a, range: [0.2, 1.4]}";
const STARTS: &str = "
system: {model: rossler}
libraries:
  text: {kind: orbits, max_period: 7, guesses: 8, starts: {files: s.csv, period: 6, columns: [1, 2, 3]}}
  arrays: {kind: orbits, max_period: 7, guesses: 8, starts: {files: m.npz, period: 6, dataset: a, samples: rows}}
methods: [uniform]
seeds: 2
grid: {N: 100}";
const SHIFTED: &str = "
system: {symmetries: [{translate: [1]}]}
trajectories: {files: m.npz, dataset: c}
libraries: {mine: {kind: files, files: m.npz, dataset: c, periodic: true}}";
const EPISODES: &str = "
trajectories: {files: a.csv, columns: [x, y]}
libraries: {episodes: {count: 3, rows: 2}}";
const SERIES: &str =
    "trajectories: {files: b.csv, columns: x, embedding: {dimension: 2, delay: 1}}";

/// A key as `section.key` or `kind.key`, a spec, and a change to that key alone.
pub const CHANGES: &[(&str, &str, &str)] = &[
    ("spec.random_seed", FULL_MODEL, "random_seed=1"),
    ("spec.permutations", MODEL, "permutations=3"),
    ("spec.seeds", MODEL, "seeds=2..9"),
    ("spec.observables", MODEL, "observables=[x]"),
    // The residuals are those of the kept weights.
    ("spec.keep", MODEL, "keep.weights=1"),
    ("system.model", BARE_MODEL, "system.model=rossler"),
    ("system.equations", FLOW, "system.equations.x=-y - 1.1*z"),
    ("system.map", MAP, "system.map.x=1 - 1.8 * x^2"),
    (
        "system.parameters",
        FULL_MODEL,
        "system.parameters.beta=2.6",
    ),
    ("system.initial", FULL_MODEL, "system.initial.x=[0, 1]"),
    ("system.tolerance", FULL_MODEL, "system.tolerance=1e-12"),
    ("system.step", FULL_MODEL, "system.step=0.1"),
    ("system.step", FLOW, "system.step=0.1"),
    (
        "system.define",
        FORCED,
        "system.define.drive=1.2*cos(2/3*t)",
    ),
    ("system.integrator", FLOW, "system.integrator=stiff"),
    ("system.period", FORCED, "system.period=6*pi"),
    ("system.angles", FORCED, "system.angles=[]"),
    ("system.stop", FORCED, "system.stop=w - 3"),
    (
        "system.command",
        SOLVER,
        r#"system.command=[cp, b.csv, "{output}"]"#,
    ),
    ("system.inputs", SOLVER, "system.inputs=[b.csv]"),
    ("system.variables", SOLVER, "system.variables=[y, x]"),
    ("system.tolerance", FLOW, "system.tolerance=1e-10"),
    ("system.symmetries", DATA, "system.symmetries=[negate]"),
    ("trajectories.fields", GRIDS, "trajectories.fields=true"),
    (
        "trajectories.axes",
        GRIDS,
        "trajectories.axes=[time, run, x]",
    ),
    ("trajectories.join", PARTS, "trajectories.join=true"),
    ("files.axes", BY_AXES, "libraries.mine.axes=[x, time]"),
    (
        "symmetries.translate",
        SHIFTS,
        "system.symmetries=[{translate: [2]}]",
    ),
    (
        "orbits.relative",
        MIRRORED,
        "libraries.orbits.relative=true",
    ),
    ("trajectories.interval", MODEL, "trajectories.interval=2"),
    ("trajectories.interval", SERIES, "trajectories.interval=2"),
    ("trajectories.transient", MODEL, "trajectories.transient=2"),
    ("trajectories.files", DATA, "trajectories.files=b.csv"),
    ("trajectories.skip", SERIES_BY_PLACE, "trajectories.skip=3"),
    ("trajectories.missing", SERIES, "trajectories.missing=[3]"),
    ("trajectories.transient", SERIES, "trajectories.transient=3"),
    (
        "reference.independent",
        BARE_DATA,
        "reference.independent=1",
    ),
    ("files.skip", DATA_BY_PLACE, "libraries.bare.skip=3"),
    ("files.missing", DATA, "libraries.bare.missing=[3]"),
    ("files.transient", DATA, "libraries.bare.transient=3"),
    ("trajectories.blocks", DATA, "trajectories.blocks=2"),
    ("trajectories.dataset", ARRAYS, "trajectories.dataset=b"),
    ("trajectories.columns", SERIES, "trajectories.columns=y"),
    ("trajectories.names", ARRAYS, "trajectories.names=[p, q, r]"),
    ("trajectories.time", BARE_DATA, "trajectories.time=u"),
    (
        "trajectories.samples",
        ARRAYS,
        "trajectories.samples=columns",
    ),
    (
        "embedding.dimension",
        SERIES,
        "trajectories.embedding.dimension=3",
    ),
    ("embedding.delay", SERIES, "trajectories.embedding.delay=2"),
    ("orbits.max_length", MODEL, "libraries.orbits.max_length=4"),
    ("orbits.max_length", FLOW, "libraries.orbits.max_length=3"),
    ("orbits.section", FLOW, "libraries.orbits.section=y"),
    (
        "orbits.max_period",
        FLOW_BY_PERIOD,
        "libraries.periods.max_period=7",
    ),
    ("orbits.count", FLOW_BY_PERIOD, "libraries.periods.count=1"),
    ("orbits.guesses", FLOW, "libraries.orbits.guesses=6"),
    ("orbits.effort", FLOW, "libraries.orbits.effort=100"),
    ("orbits.cover", VARIED, "libraries.some.cover=true"),
    (
        "orbits.equilibria",
        FLOW,
        "libraries.orbits.equilibria=true",
    ),
    ("orbits.starts", STARTS, "libraries.text.starts=null"),
    (
        "starts.files",
        STARTS,
        "libraries.text.starts.files=[s.csv, s.csv]",
    ),
    ("starts.period", STARTS, "libraries.text.starts.period=5"),
    (
        "starts.columns",
        STARTS,
        "libraries.arrays.starts.columns=[2, 1, 3]",
    ),
    (
        "starts.names",
        STARTS,
        "libraries.text.starts.names=[y, x, z]",
    ),
    ("starts.time", STARTS, "libraries.text.starts.time=u"),
    ("starts.skip", STARTS, "libraries.text.starts.skip=2"),
    (
        "starts.dataset",
        STARTS,
        "libraries.arrays.starts.dataset=b",
    ),
    (
        "starts.samples",
        STARTS,
        "libraries.arrays.starts.samples=columns",
    ),
    (
        "starts.axes",
        STARTS,
        "libraries.arrays.starts={files: m.npz, period: 6, dataset: a, axes: [x, time]}",
    ),
    ("files.shift", SHIFTED, "libraries.mine.shift=d"),
    ("spec.derivatives", VARIED, "derivatives=[b]"),
    ("continuation.parameter", VARIED, "continuation.parameter=b"),
    ("continuation.range", VARIED, "continuation.range=[1, 1.4]"),
    ("continuation.library", VARIED, "continuation.library=some"),
    ("orbits.complete", FLOW, "libraries.orbits.complete=true"),
    ("orbits.step", MODEL, "libraries.orbits.step=0.02"),
    ("orbits.step", FLOW, "libraries.orbits.step=0.02"),
    ("orbits.values", MODEL, "libraries.orbits.values=v3.csv"),
    ("orbits.order", MODEL, "libraries.orbits.order=greedy"),
    (
        "snippets.match",
        FULL_MODEL,
        "libraries.snippets={match: other}",
    ),
    ("snippets.count", MODEL, "libraries.snippets.count=7"),
    ("snippets.duration", MODEL, "libraries.snippets.duration=3"),
    (
        "snippets.recurrent",
        MODEL,
        "libraries.snippets.recurrent=true",
    ),
    ("snippets.step", MODEL, "libraries.snippets.step=0.02"),
    ("snippets.values", MODEL, "libraries.snippets.values=v6.csv"),
    ("snippets.order", MODEL, "libraries.snippets.order=greedy"),
    ("files.files", DATA, "libraries.mine.files=b.csv"),
    ("files.periodic", DATA, "libraries.bare.periodic=true"),
    ("files.period", DATA, "libraries.mine.period=two"),
    (
        "files.floquet_exponent",
        DATA,
        "libraries.mine.floquet_exponent=two",
    ),
    ("files.length", DATA, "libraries.mine.length=two"),
    ("files.complete", DATA, "libraries.mine.complete=false"),
    ("files.interval", DATA, "libraries.bare.interval=2"),
    ("files.dataset", ARRAYS, "libraries.mine.dataset=b"),
    ("files.columns", DATA, "libraries.bare.columns=[y, x]"),
    ("files.names", DATA, "libraries.bare.names=[y, x]"),
    ("files.time", DATA, "libraries.bare.time=u"),
    ("files.samples", ARRAYS, "libraries.mine.samples=columns"),
    ("files.values", DATA, "libraries.mine.values=v1.csv"),
    ("files.order", DATA, "libraries.mine.order=greedy"),
    ("episodes.count", EPISODES, "libraries.episodes.count=4"),
    ("episodes.rows", EPISODES, "libraries.episodes.rows=3"),
    ("episodes.stride", EPISODES, "libraries.episodes.stride=2"),
    (
        "episodes.values",
        EPISODES,
        "libraries.episodes.values=v3.csv",
    ),
    (
        "episodes.order",
        EPISODES,
        "libraries.episodes.order=greedy",
    ),
    ("kernel.scales", EPISODES, "kernel.scales=auto"),
    ("boxes.count", CELLS, "libraries.boxes.count=9"),
    ("boxes.samples", CELLS, "libraries.boxes.samples=300"),
    (
        "boxes.match",
        CELLS,
        "libraries.boxes={match: orbits, samples: 200}",
    ),
    ("boxes.values", CELLS, "libraries.boxes.values=v1.csv"),
    ("boxes.order", CELLS, "libraries.boxes.order=greedy"),
    ("clusters.count", CELLS, "libraries.clusters.count=9"),
    ("clusters.samples", CELLS, "libraries.clusters.samples=300"),
    (
        "clusters.match",
        CELLS,
        "libraries.clusters={match: orbits, samples: 200}",
    ),
    ("clusters.values", CELLS, "libraries.clusters.values=v1.csv"),
    ("clusters.order", CELLS, "libraries.clusters.order=greedy"),
    ("kernel.rank", MODEL, "kernel.rank=9"),
    ("kernel.rank", CELLS, "kernel.rank=9"),
    ("kernel.kind", CELLS, "kernel.kind=imq"),
    ("kernel.kind", FULL_MODEL, "kernel.kind=imq"),
    ("kernel.theta", FULL_MODEL, "kernel.theta=5"),
    ("kernel.scales", FULL_MODEL, "kernel.scales.x=5"),
    ("kernel.scales", FULL_MODEL, "kernel.scales=auto"),
    ("lsw.alpha", MODEL, "methods.lsw.alpha=1"),
    ("lsw.normalize", MODEL, "methods.lsw.normalize=true"),
    ("lsw_dense.mu", MODEL, "methods.lsw_dense.mu=1"),
    ("fit.observables", MODEL, "methods.fit.observables=[x]"),
    ("grid.P", MODEL, "grid.P=2"),
    ("grid.N", MODEL, "grid.N=[50, 100]"),
    ("reference.exact", MODEL, "reference.exact.x=0"),
    ("reference.lyapunov", MODEL, "reference.lyapunov=1"),
    ("reference.exponents", MAP, "reference.exponents=1"),
    ("reference.independent", MODEL, "reference.independent=8"),
    ("theta_scan.from", FULL_MODEL, "theta_scan.from=1"),
    ("theta_scan.to", FULL_MODEL, "theta_scan.to=1"),
    ("theta_scan.count", FULL_MODEL, "theta_scan.count=4"),
    ("theta_scan.P", FULL_MODEL, "theta_scan.P=2"),
    ("density.variables", FULL_MODEL, "density.variables=[x, y]"),
    ("density.library", FULL_MODEL, "density.library=other"),
    ("density.member", FULL_MODEL, "density.member=AAB"),
    ("density.variance", FULL_MODEL, "density.variance=2"),
    ("density.bins", FULL_MODEL, "density.bins=6"),
];

/// The same for keys of [`MODEL`] that change no task.
pub const NEUTRAL: &[(&str, &str)] = &[
    ("spec.name", "name=other"),
    ("spec.keep", "keep={trajectories: 1, b: 1, errors: 1}"),
    ("spec.allow", "allow=[drift]"),
    ("spec.sweep", "sweep.permutations=[2]"),
    ("slurm.partition", "slurm.partition=a"),
    ("slurm.account", "slurm.account=a"),
    ("slurm.time", "slurm.time=5"),
    ("slurm.memory", "slurm.memory=5"),
    ("slurm.cpus", "slurm.cpus=5"),
    ("slurm.jobs", "slurm.jobs=5"),
    ("slurm.options", "slurm.options=[a]"),
];

/// Keys that are tried where programs run: in `tests/program/solvers.rs`, `steppers.rs` and `cores.rs`, and `python/tests/test_commands.py`.
pub const OF_PROGRAMS: &str = "system.timeout system.cores system.stepper system.precision system.batch system.time \
    command.command command.inputs command.timeout command.cores";

/// Keys that only hold other keys.
pub const SECTIONS: &str = "spec.system spec.trajectories spec.libraries spec.kernel spec.methods spec.grid \
    spec.reference spec.theta_scan spec.density spec.continuation spec.slurm trajectories.embedding";
