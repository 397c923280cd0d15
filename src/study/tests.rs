//! Every field of a spec either changes a key, or is known to change no number. The fields come from the
//! spec's types, so a new one fails here until it is listed.

use std::collections::BTreeSet;

use serde_json::Value;

use super::*;

const MODEL: &str = "
system: {model: lorenz63}
libraries: {orbits: {max_length: 4}, other: {kind: orbits, max_length: 5}, snippets: {count: 6, duration: 2}}
methods: [lsw, lsw_dense, fit, markov, pot]
permutations: 2
grid: {P: 3, N: 100}
theta_scan: {count: 3}
density: {bins: 5}";
const FLOW: &str = "
system: {equations: {x: y, y: -x}}
libraries: {orbits: {max_length: 4, section: x}, periods: {kind: orbits, max_period: 5}}
methods: [uniform, pot]";
const MAP: &str = "system: {map: {x: 1 - x^2}}";
const DATA: &str = "
trajectories: {files: a.csv, columns: [x, y]}
libraries:
  mine: {kind: files, files: a.csv, columns: [x, y], periodic: true, length: one, floquet_exponent: one}
  bare: {kind: files, files: b.csv, columns: [x, y]}
methods: [lsw, pot]";
const ARRAYS: &str = "
trajectories: {files: m.npz, dataset: a, samples: rows}
libraries: {mine: {kind: files, files: m.npz, dataset: a, samples: rows}}";
const SERIES: &str =
    "trajectories: {files: b.csv, columns: x, embedding: {dimension: 2, delay: 1}}";

/// A field as `Type.field`, a spec, and a change to that field alone.
const CHANGES: &[(&str, &str, &str)] = &[
    ("Spec.random_seed", MODEL, "random_seed=1"),
    ("Spec.permutations", MODEL, "permutations=3"),
    ("Spec.seeds", MODEL, "seeds=2..9"),
    ("Spec.observables", MODEL, "observables=[x]"),
    // The residuals are those of the kept weights.
    ("Spec.keep", MODEL, "keep.weights=1"),
    (
        "System.model",
        "system: {model: lorenz63}",
        "system.model=rossler",
    ),
    ("System.equations", FLOW, "system.equations.x=2*y"),
    ("System.map", MAP, "system.map.x=1 - x^3"),
    ("System.parameters", MODEL, "system.parameters.beta=2"),
    ("System.initial", MODEL, "system.initial.x=[0, 1]"),
    ("System.tolerance", MODEL, "system.tolerance=1e-12"),
    ("System.step", MODEL, "system.step=0.01"),
    ("System.symmetries", DATA, "system.symmetries=[negate]"),
    ("Trajectories.interval", MODEL, "trajectories.interval=2"),
    ("Trajectories.interval", SERIES, "trajectories.interval=2"),
    ("Trajectories.transient", MODEL, "trajectories.transient=2"),
    ("Trajectories.files", DATA, "trajectories.files=b.csv"),
    ("Trajectories.blocks", DATA, "trajectories.blocks=2"),
    ("Trajectories.dataset", ARRAYS, "trajectories.dataset=b"),
    ("Trajectories.columns", SERIES, "trajectories.columns=y"),
    ("Trajectories.names", ARRAYS, "trajectories.names=[p, q, r]"),
    ("Trajectories.time", DATA, "trajectories.time=u"),
    (
        "Trajectories.samples",
        ARRAYS,
        "trajectories.samples=columns",
    ),
    (
        "Embedding.dimension",
        SERIES,
        "trajectories.embedding.dimension=3",
    ),
    ("Embedding.delay", SERIES, "trajectories.embedding.delay=2"),
    ("orbits.max_length", MODEL, "libraries.orbits.max_length=6"),
    ("orbits.max_length", FLOW, "libraries.orbits.max_length=6"),
    ("orbits.section", FLOW, "libraries.orbits.section=y"),
    ("orbits.max_period", FLOW, "libraries.periods.max_period=6"),
    ("orbits.count", FLOW, "libraries.periods.count=6"),
    ("orbits.guesses", FLOW, "libraries.orbits.guesses=6"),
    ("orbits.complete", FLOW, "libraries.orbits.complete=true"),
    ("orbits.step", MODEL, "libraries.orbits.step=0.02"),
    ("orbits.step", FLOW, "libraries.orbits.step=0.02"),
    ("orbits.values", MODEL, "libraries.orbits.values=v.csv"),
    ("orbits.order", MODEL, "libraries.orbits.order=greedy"),
    ("snippets.match", MODEL, "libraries.snippets={match: other}"),
    ("snippets.count", MODEL, "libraries.snippets.count=7"),
    ("snippets.duration", MODEL, "libraries.snippets.duration=3"),
    (
        "snippets.recurrent",
        MODEL,
        "libraries.snippets.recurrent=true",
    ),
    ("snippets.step", MODEL, "libraries.snippets.step=0.02"),
    ("snippets.values", MODEL, "libraries.snippets.values=v.csv"),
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
    ("files.values", DATA, "libraries.mine.values=v.csv"),
    ("files.order", DATA, "libraries.mine.order=greedy"),
    ("Kernel.kind", MODEL, "kernel.kind=imq"),
    ("Kernel.theta", MODEL, "kernel.theta=5"),
    ("Kernel.scales", MODEL, "kernel.scales.x=5"),
    ("lsw.alpha", MODEL, "methods.lsw.alpha=1"),
    ("lsw.normalize", MODEL, "methods.lsw.normalize=true"),
    ("lsw_dense.mu", MODEL, "methods.lsw_dense.mu=1"),
    ("fit.observables", MODEL, "methods.fit.observables=[x]"),
    ("Grid.P", MODEL, "grid.P=4"),
    ("Grid.N", MODEL, "grid.N=[50, 100]"),
    ("Reference.exact", MODEL, "reference.exact.x=0"),
    ("Reference.lyapunov", MODEL, "reference.lyapunov=1"),
    ("Reference.independent", MODEL, "reference.independent=8"),
    ("ThetaScan.from", MODEL, "theta_scan.from=1"),
    ("ThetaScan.to", MODEL, "theta_scan.to=1"),
    ("ThetaScan.count", MODEL, "theta_scan.count=4"),
    ("ThetaScan.P", MODEL, "theta_scan.P=4"),
    ("Density.variables", MODEL, "density.variables=[x, y]"),
    ("Density.library", MODEL, "density.library=other"),
    ("Density.member", MODEL, "density.member=AAB"),
    ("Density.variance", MODEL, "density.variance=2"),
    ("Density.bins", MODEL, "density.bins=6"),
];

const NEUTRAL: &[(&str, &str)] = &[
    ("Spec.name", "name=other"),
    ("Spec.keep", "keep={trajectories: 1, b: 1, errors: 1}"),
    ("Spec.sweep", "sweep.permutations=[2]"),
    ("Slurm.partition", "slurm.partition=a"),
    ("Slurm.account", "slurm.account=a"),
    ("Slurm.time", "slurm.time=5"),
    ("Slurm.memory", "slurm.memory=5"),
    ("Slurm.cpus", "slurm.cpus=5"),
    ("Slurm.jobs", "slurm.jobs=5"),
    ("Slurm.options", "slurm.options=[a]"),
];

/// Fields that only hold other fields.
const SECTIONS: &str = "Spec.system Spec.trajectories Spec.libraries Spec.kernel Spec.methods Spec.grid Spec.reference \
                        Spec.theta_scan Spec.density Spec.slurm Trajectories.embedding";

fn fields(schema: &Value, owner: &str, found: &mut BTreeSet<String>) {
    let kind = schema["properties"]["kind"]["const"].as_str();
    let names = schema["properties"]
        .as_object()
        .into_iter()
        .flat_map(|properties| properties.keys());
    found.extend(
        names
            .filter(|name| kind.is_none() || *name != "kind")
            .map(|name| format!("{}.{name}", kind.unwrap_or(owner))),
    );

    schema["anyOf"]
        .as_array()
        .into_iter()
        .flatten()
        .for_each(|variant| fields(variant, owner, found));
    schema["$defs"]
        .as_object()
        .into_iter()
        .flatten()
        .for_each(|(name, definition)| fields(definition, name, found));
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

    std::fs::write(folder.join("v.csv"), "drag\n1\n").unwrap();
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

#[test]
fn every_setting_that_changes_a_number_changes_a_key() {
    let folder = tempfile::tempdir().unwrap();
    write_files(folder.path());
    let keys = |text: &str, change: Option<&str>| -> BTreeSet<_> {
        let document = Document {
            path: folder.path().join("spec.yaml"),
            text: text.into(),
            overrides: change.into_iter().map(String::from).collect(),
        };
        Workload::new(vec![document])
            .unwrap()
            .graph
            .tasks
            .iter()
            .map(|task| task.key)
            .collect()
    };
    CHANGES.iter().for_each(|(field, text, change)| {
        assert!(keys(text, None) != keys(text, Some(change)), "{field}")
    });
    NEUTRAL.iter().for_each(|(field, change)| {
        assert!(keys(MODEL, None) == keys(MODEL, Some(change)), "{field}")
    });

    let mut all = BTreeSet::new();
    fields(&crate::spec::json_schema(), "Spec", &mut all);
    let listed = CHANGES
        .iter()
        .map(|entry| entry.0)
        .chain(NEUTRAL.iter().map(|entry| entry.0))
        .chain(SECTIONS.split_whitespace());
    assert_eq!(all, listed.map(String::from).collect());
}
