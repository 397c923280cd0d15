//! What all commands share: their options, and how they print.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use super::arguments::Common;
use super::progress::Progress;
use crate::report;
use crate::spec::Document;
use crate::study::{Manifest, Observer, Options, Workload};
use science::error::{IoContext, Result};
use science::warning::Warning;

pub struct Context<'a> {
    pub options: Options,
    pub progress: Progress,
    pub common: &'a Common,
    pub has_warned: AtomicBool,
}

impl Context<'_> {
    pub fn document(&self, spec: &Path) -> Result<Document> {
        Document::read(spec, &self.options.overrides)
    }

    /// Prints one of the two forms of a result.
    pub fn answer(&self, json: serde_json::Value, text: &str) -> Result<()> {
        if self.common.json {
            print(&format!("{json:#}"))
        } else {
            print(text)
        }
    }

    /// Prints text that has no place beside a JSON object.
    pub fn print_text(&self, text: &str) -> Result<()> {
        if self.common.json {
            Ok(())
        } else {
            print(text)
        }
    }

    pub fn workload(&self, specs: &[PathBuf]) -> Result<Workload> {
        let workload = Workload::read(specs, &self.options.overrides)?;
        workload
            .notes()
            .iter()
            .for_each(|note| self.progress.warn(note));
        Ok(workload)
    }

    pub fn warn(&self, warnings: &[Warning]) {
        self.has_warned
            .fetch_or(!warnings.is_empty(), Ordering::Relaxed);
        for warning in warnings.iter().filter(|_| !self.common.quiet) {
            super::progress::say(&format!("warning: {warning}").replace(char::is_control, " "));
        }
    }

    /// The summary table of some results and where they are. Their warnings go to standard error.
    pub fn summary(&self, folder: &Path, manifest: &Manifest) -> Result<String> {
        let (table, notes) = report::for_terminal(folder, &manifest.about)?;
        notes.iter().for_each(|note| self.progress.warn(note));
        self.warn(&manifest.about.warnings);
        Ok(format!(
            "{table}\nresults: {}\nreport:  {}\n",
            folder.display(),
            folder.join("report.html").display()
        ))
    }
}

/// Prints results. A reader that has gone, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.cannot("write to", "standard output".as_ref()),
    }
}
