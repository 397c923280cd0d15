//! What `--max-memory` changes, and what it leaves. `checks/memory.py` measures the peak.

use crate::project::{Project, SMALL, cold_tables};

#[test]
fn a_budget_below_the_largest_task_names_it_and_changes_no_table() {
    let project = Project::new(SMALL);
    let reply = project
        .call(&["run", "study.yaml", "--max-memory", "1K"])
        .ok();
    assert!(reply.err.contains("the largest task, "), "{}", reply.err);
    assert_eq!(project.tables("study"), cold_tables(SMALL, &[]));
}

#[test]
fn a_budget_that_suffices_draws_no_warning() {
    let project = Project::new(SMALL);
    let reply = project
        .call(&["run", "study.yaml", "--max-memory", "200M"])
        .ok();
    assert!(!reply.err.contains("the largest task"), "{}", reply.err);
}
