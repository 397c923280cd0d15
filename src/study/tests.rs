//! No key of a spec leaves a trace in the cache that another spec could pick up. The keys come from the spec's
//! schema, so a new one fails here until it is listed.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use super::{Options, Silent, Workload, run};

use crate::key::Key;
use crate::spec::Document;

const MODEL: &str = "
system: {model: lorenz63}
libraries: {orbits: {max_length: 3}, snippets: {count: 6, duration: 1}}
methods: [lsw, lsw_dense, fit, markov, pot]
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
const SERIES: &str =
    "trajectories: {files: b.csv, columns: x, embedding: {dimension: 2, delay: 1}}";

/// A key as `section.key` or `kind.key`, a spec, and a change to that key alone.
const CHANGES: &[(&str, &str, &str)] = &[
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
const NEUTRAL: &[(&str, &str)] = &[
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

/// Keys that are tried where programs run: in `tests/program/solvers.rs` and `python/tests/test_commands.py`.
const OF_PROGRAMS: &str = "system.timeout command.command command.inputs command.timeout";

/// Keys that only hold other keys.
const SECTIONS: &str = "spec.system spec.trajectories spec.libraries spec.kernel spec.methods spec.grid \
    spec.reference spec.theta_scan spec.density spec.slurm trajectories.embedding";

fn collect_keys(schema: &Value, section: &str, found: &mut BTreeSet<String>) {
    let kind = schema["properties"]["kind"]["const"].as_str();
    for (name, inner) in schema["properties"].as_object().into_iter().flatten() {
        if kind.is_none() || name != "kind" {
            found.insert(format!("{}.{name}", kind.unwrap_or(section)));
            collect_keys(inner, name, found);
        }
    }

    let variants = schema["anyOf"].as_array().into_iter().flatten();
    for inner in variants
        .chain(schema.get("items"))
        .chain(schema.get("additionalProperties"))
    {
        collect_keys(inner, section, found);
    }
}

fn write_files(folder: &Path) {
    for (name, shift) in [("a.csv", 0), ("b.csv", 1)] {
        let rows: String = (0..40)
            .map(|row| {
                format!(
                    "{},{},{},1,2\n",
                    (row + shift) * 3 % 7,
                    row * 5 % 11,
                    row * row
                )
            })
            .collect();
        std::fs::write(folder.join(name), format!("x,y,u,one,two\n{rows}")).unwrap();
    }

    for count in [1, 3, 6] {
        let values: String = (0..count).map(|row| format!("{row}\n")).collect();
        std::fs::write(
            folder.join(format!("v{count}.csv")),
            format!("drag\n{values}"),
        )
        .unwrap();
    }

    let mut archive = zip::ZipWriter::new(std::fs::File::create(folder.join("m.npz")).unwrap());
    for (name, data) in [("a.npy", b"152936481"), ("b.npy", b"481152936")] {
        let header = "{'descr': '|u1', 'fortran_order': False, 'shape': (3, 3), }\n";
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        std::io::Write::write_all(
            &mut archive,
            &[
                b"\x93NUMPY\x01\x00",
                &[header.len() as u8, 0][..],
                header.as_bytes(),
                data,
            ]
            .concat(),
        )
        .unwrap();
    }

    archive.finish().unwrap();
}

fn workload(folder: &Path, text: &str, change: Option<&str>) -> Workload {
    let document = Document {
        path: folder.join("spec.yaml"),
        text: text.into(),
        overrides: change.into_iter().map(String::from).collect(),
    };
    Workload::new(vec![document]).unwrap_or_else(|error| panic!("{change:?}: {error}"))
}

/// Runs a workload, and returns the checksum of each table's files.
fn tables(workload: &Workload, results: &Path) -> Result<BTreeMap<String, Key>, String> {
    let options = Options {
        results: results.into(),
        ..Options::default()
    };
    let outcome = run(workload, &options, &Silent, &[]).map_err(|error| error.to_string())?;
    let (folder, manifest) = &outcome.results[0];

    let paths = manifest
        .files
        .keys()
        .filter(|path| path.ends_with(".parquet"));
    Ok(paths
        .map(|path| (path.clone(), Key::of_file(&folder.join(path)).unwrap()))
        .collect())
}

#[test]
fn every_key_of_the_schema_is_listed() {
    let mut all = BTreeSet::new();
    collect_keys(&crate::spec::json_schema(), "spec", &mut all);

    let listed: BTreeSet<String> = CHANGES
        .iter()
        .map(|entry| entry.0)
        .chain(NEUTRAL.iter().map(|entry| entry.0))
        .chain(SECTIONS.split_whitespace())
        .chain(OF_PROGRAMS.split_whitespace())
        .map(String::from)
        .collect();
    let differences: Vec<_> = all.symmetric_difference(&listed).collect();
    assert!(differences.is_empty(), "{differences:?}");
}

#[test]
fn a_key_changes_the_tasks_exactly_if_it_can_change_a_number() {
    let folder = tempfile::tempdir().unwrap();
    write_files(folder.path());
    let keys = |text: &str, change: Option<&str>| -> BTreeSet<Key> {
        let graph = workload(folder.path(), text, change).graph;
        graph.tasks.iter().map(|task| task.key).collect()
    };

    for (key, text, change) in CHANGES {
        assert!(keys(text, None) != keys(text, Some(change)), "{key}");
    }
    for (key, change) in NEUTRAL {
        assert!(keys(MODEL, None) == keys(MODEL, Some(change)), "{key}");
    }
}

#[test]
fn the_cache_of_a_changed_spec_gives_the_tables_of_an_empty_cache() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    write_files(folder);
    let neutral = NEUTRAL.iter().map(|&(key, change)| (key, MODEL, change));
    let changes: Vec<_> = CHANGES.iter().copied().chain(neutral).collect();

    let mut cold = BTreeMap::new();
    for &(_, text, _) in &changes {
        cold.entry(text).or_insert_with(|| {
            let results = tempfile::tempdir().unwrap();
            tables(&workload(folder, text, None), results.path()).expect(text)
        });
    }

    let check = |(key, text, change): (&str, &str, &str)| {
        let results = tempfile::tempdir().unwrap();
        tables(&workload(folder, text, Some(change)), results.path())?;
        let warm = tables(&workload(folder, text, None), results.path())?;
        (warm == cold[text])
            .then_some(())
            .ok_or(format!("{key} left a trace"))
    };
    let faults_of = |part: &[(&str, &str, &str)]| -> Vec<String> {
        let fault = |&entry: &(_, _, _)| Some(format!("{}: {}", entry.2, check(entry).err()?));
        part.iter().filter_map(fault).collect()
    };

    // These runs are too small to fill two cores by themselves.
    let every_other =
        |first: usize| -> Vec<_> { changes.iter().copied().skip(first).step_by(2).collect() };
    let faults = std::thread::scope(|scope| {
        let other = scope.spawn(|| faults_of(&every_other(0)));
        [faults_of(&every_other(1)), other.join().unwrap()].concat()
    });
    assert!(faults.is_empty(), "{faults:#?}");
}
