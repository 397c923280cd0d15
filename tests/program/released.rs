//! Results and caches written in each released format must open whole in this program.
//!
//! `tests/released/format-N` holds a spec with the results folder that it gave. It also pins the cache
//! keys: only a stage whose version has risen, to correct its results, may be computed again.

use crate::project::Project;

#[test]
fn format_1_opens_whole() {
    let project = Project::new("");
    for (name, path) in project.files(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/released/format-1"
    )) {
        project.write(&name, std::fs::read(path).unwrap());
    }

    let tables = project.tables("study");
    project.call(&["cache", "verify"]).ok();
    assert_eq!(
        project.call(&["cache", "gc", "--json"]).ok().json()["files"],
        0
    );
    assert!(
        project
            .call(&["estimate", "study.yaml", "1", "--method", "markov"])
            .ok()
            .out
            .contains("1,1.0,")
    );
    project.call(&["report", "study.yaml"]).ok();
    assert!(project.run(&[]).computed().is_empty());
    assert!(project.tables("study").keys().eq(tables.keys()));
}
