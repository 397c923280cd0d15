//! Specs as people type them, and the refusal of those that are wrong.

use crate::project::{Project, SMALL};

#[test]
fn every_spelling_of_a_spec_is_the_same_spec() {
    let spec = SMALL
        .replace("[100, 400]", "1000")
        .replace("[1, x, z, x^2]", "[y, x^2, 'max(x, y)']");
    let project = Project::new(&spec);
    project.run(&[]);
    let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| {
        format!("{mark}{spec}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };

    let mut spellings: Vec<Vec<u8>> = vec![
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
    ];
    spellings.extend(
        [
            "1e3",
            "1_000",
            "10^3",
            "1.0e3",
            "10**3",
            "'1000'",
            "[1e3]",
            "1000..1000",
        ]
        .map(|count| spec.replace("1000", count).into()),
    );

    spellings.extend(
        [
            format!("\u{feff}{spec}"),
            format!("---\n{spec}...\n").replace('\n', "\r\n"),
            spec.replace("{rho: 28}", "{beta: 8/3, rho: 28.0}"),
            spec.replace("x^2, 'max(x, y)'", "x**2, max(x, y)"),
            spec.replace("seeds: 3", "seeds: *three")
                .replace("permutations: 3", "permutations: &three 3"),
            spec.replace(
                "{max_length: 4, step: 0.02}",
                "{<<: {max_length: 9, step: 0.02}, max_length: 4}",
            ),
            spec.replace("seeds: 3", "seeds: 1..3"),
        ]
        .map(Vec::from),
    );

    for spelling in spellings {
        project.write("study.yaml", &spelling);
        assert!(
            project.with("plan", &[]).ok().computed().is_empty(),
            "{}",
            String::from_utf8_lossy(&spelling)
        );
    }
}

#[test]
fn a_bad_spec_is_refused_before_any_work_with_its_line_and_a_remedy() {
    let bomb: String = (1..12)
        .map(|level| {
            format!(
                "k{level}: &k{level} [{}]\n",
                format!("*k{}, ", level - 1).repeat(9)
            )
        })
        .collect();

    for (from, to, expected) in [
        (
            "seeds: 3",
            "seeds: 3\nseeds: 4",
            &["line 15", "duplicate key `seeds`"][..],
        ),
        ("  model", "\tmodel", &["line 3", "a tab", "spaces"]),
        ("[100, 400]", "1.5", &["line 15", "grid.N", "whole number"]),
        ("[100, 400]", "[1,000]", &["line 15", "1_000"]),
        (
            "theta: 100",
            "theta: .nan",
            &["line 8", "kernel.theta", "not a finite number"],
        ),
        (
            "theta: 100",
            "theta: 0",
            &["line 8", "kernel.theta", "must be positive", "`auto`"],
        ),
        ("[3, 6]", "[]", &["line 15", "grid.P", "empty"]),
        (
            "{P: [3, 6], N: [100, 400]}",
            "[]",
            &["line 15", "the grid is empty"],
        ),
        (
            "{P: [3, 6], N: [100, 400]}",
            "\n  P: 3\n  n: 5",
            &["line 17", "grid.n", "did you mean `N`"],
        ),
        (
            "[3, 6]",
            "7",
            &["line 15", "grid.P", "only 6 members", "lower P"],
        ),
        (
            "permutations",
            "permutatons",
            &["line 13", "did you mean `permutations`"],
        ),
        (
            "alpha",
            "aplha",
            &["line 12", "methods.lsw.aplha", "did you mean `alpha`"],
        ),
        ("markov:", "markof:", &["line 11", "did you mean `markov`"]),
        ("{rho: 28}", "{roh: 28}", &["line 4", "did you mean `rho`"]),
        (
            "x^2]",
            "x^^2]",
            &[
                "line 16",
                "observables.4",
                "character 3",
                "expected a number",
            ],
        ),
        ("x^2]", "w]", &["line 16", "unknown symbol `w`", "x, y, z"]),
        (
            "random_seed: 7",
            "name: ../x",
            &["line 1", "cannot name a results folder"],
        ),
        (
            "x^2]",
            &format!("{}x{}]", "(".repeat(99), ")".repeat(99)),
            &["line 16", "limit of 64 levels"],
        ),
        ("[3, 6]", "1..1e9", &["line 15", "limit of 100000"]),
        (
            "{P: [3, 6], N: [100, 400]}",
            "{P: 1..6, N: 1..50000}",
            &["line 15", "limit of 100000 grid points"],
        ),
        (
            "random_seed: 7",
            &format!("k0: &k0 x\n{bomb}"),
            &["line 5", "limited to 200000 values"],
        ),
        (
            "random_seed: 7",
            &format!("a: {}", "[".repeat(100_000)),
            &["line 1"],
        ),
        ("random_seed: 7", &"#".repeat(1 << 20), &["limit of 1 MiB"]),
    ] {
        let project = Project::new(&SMALL.replace(from, to));
        project.with("run", &[]).fails(2, expected);
        assert!(!project.path("results").exists());
    }

    Project::new(SMALL)
        .with("run", &["kernel.thta=5"])
        .fails(2, &["--set kernel.thta=5", "did you mean `theta`"]);
}

#[test]
fn every_template_is_a_valid_spec_and_is_never_overwritten() {
    let project = Project::new("");
    let experiments =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/experiments")).unwrap();
    let files = experiments
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.ends_with(".yaml"));
    for file in files {
        project.call(&["init", file.trim_end_matches(".yaml")]).ok();
        project.call(&["plan", &file]).ok();
    }

    project.write("quick.yaml", "mine");
    project.call(&["init"]).fails(2, &["already exists"]);
    assert_eq!(project.read("quick.yaml"), "mine");
    project
        .call(&["init", "table"])
        .fails(2, &["did you mean `table1`"]);
}

#[test]
fn the_resolved_spec_runs_as_the_same_spec() {
    let project = Project::new(SMALL);
    project.run(&[]);
    let manifest: serde_json::Value =
        serde_json::from_str(&project.read("results/study/manifest.json")).unwrap();
    project.write("study.yaml", manifest["spec"].to_string());
    assert!(project.run(&[]).computed().is_empty());
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            Project::new("")
                .call(&["completions", shell])
                .ok()
                .out
                .contains("estimate")
        );
    }
}

#[test]
fn the_program_holds_the_notices_of_what_it_bundles() {
    let printed = Project::new("").call(&["licenses"]).ok().out;
    for words in [
        "the birkhoff contributors",
        "For Zstandard software",
        "LZ4 Library",
        "Bitstream Vera",
    ] {
        assert!(printed.contains(words), "{words}");
    }
}
