//! No key of a spec leaves a trace in the cache that another spec could pick up. The keys come from the spec's
//! schema, so a new one fails here until it is listed.

mod keys;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde_json::Value;

use super::{Options, Silent, Workload, run};

use crate::spec::Document;
use keys::{CHANGES, MODEL, NEUTRAL, OF_PROGRAMS, SECTIONS};
use science::key::Key;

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

    let orbit = "x,y,z,u\n0,-8,0,0\n9,1,2,1\n-1,5,1,2.5\n-7,0,0,4\n";
    std::fs::write(folder.join("s.csv"), orbit).unwrap();

    for count in [1, 3, 6] {
        let values: String = (0..count).map(|row| format!("{row}\n")).collect();
        std::fs::write(
            folder.join(format!("v{count}.csv")),
            format!("drag\n{values}"),
        )
        .unwrap();
    }

    let mut archive = zip::ZipWriter::new(std::fs::File::create(folder.join("m.npz")).unwrap());
    let grids: Vec<u8> = (0..72u32).map(|index| (index * index % 31) as u8).collect();
    for (name, shape, data) in [
        ("a.npy", "3, 3", &b"152936481"[..]),
        ("b.npy", "3, 3", b"481152936"),
        ("c.npy", "8, 3, 3", &grids),
        ("d.npy", "1,", b"1"),
    ] {
        let header = format!("{{'descr': '|u1', 'fortran_order': False, 'shape': ({shape}), }}\n");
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
#[ignore = "slow"]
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
