//! A results folder, as the figures and notes read it.

use std::path::Path;

use super::about::About;
use super::summary::Summary;
use super::text_table::TextTable;
use crate::tables::schema::Schema;
use crate::tables::{Table, folder, parquet};
use science::error::Result;

/// A results folder being read.
pub struct Results<'a> {
    pub folder: &'a Path,
    pub about: &'a About,
    pub summary: Summary,
}

impl<'a> Results<'a> {
    pub fn open(folder: &'a Path, about: &'a About) -> Result<Self> {
        Ok(Self {
            folder,
            about,
            summary: Summary::new(
                &parquet::read(&folder.join("summary.parquet"))?,
                !about.cases.is_empty(),
            )?,
        })
    }

    /// A table without rows, if the run made none.
    pub fn table(&self, schema: &Schema) -> Result<Table> {
        folder::read(self.folder, schema)
    }

    pub fn headline(&self) -> (String, TextTable) {
        if self.about.cases.is_empty() {
            self.summary.by_observable()
        } else {
            self.summary.by_case(&self.about.cases)
        }
    }
}
