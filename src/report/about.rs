//! What a report says of the run behind it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::figure::Style;
use science::state::angles::Angles;
use science::state::variables::Shapes;
use science::warning::Warning;

/// What made a results folder.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct About {
    pub name: String,
    pub program: String,
    /// In UTC.
    pub finished: String,
    /// Of the run that wrote the folder, which may have found most of its tasks cached.
    pub seconds: f64,
    pub threads: usize,
    pub instruction_set: String,
    /// With its defaults filled in. Of a sweep: that of its last case.
    pub spec: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub cases: Vec<CaseNote>,
    pub warnings: Vec<Warning>,
    #[serde(rename = "circles", skip_serializing_if = "Angles::is_empty")]
    pub angles: Angles,
    #[serde(skip_serializing_if = "Shapes::is_empty")]
    pub fields: Shapes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CaseNote {
    pub folder: String,
    pub swept: IndexMap<String, String>,
    pub error: Option<String>,
}

impl About {
    pub fn now(name: &str, seconds: f64) -> Self {
        let now = chrono::DateTime::<chrono::Utc>::from(std::time::SystemTime::now());
        Self {
            name: name.into(),
            program: concat!("birkhoff ", env!("CARGO_PKG_VERSION")).into(),
            finished: now.to_rfc3339_opts(chrono::SecondsFormat::Secs, true),
            seconds,
            threads: rayon::current_num_threads(),
            instruction_set: science::numerics::simd::chosen().0.into(),
            ..Self::default()
        }
    }

    /// Whether the samples are those of files, of which there are no more to be had.
    pub fn has_record(&self) -> bool {
        !self.spec["trajectories"]["files"].is_null()
    }

    /// Whether it has episodes, so that all means are those of the record.
    pub fn is_of_record(&self) -> bool {
        let mut libraries = self.spec["libraries"].as_object().into_iter().flatten();
        libraries.any(|(_, keys)| keys["kind"] == "episodes")
    }

    pub fn is_map(&self) -> bool {
        self.spec["system"]["map"].is_object() || self.spec["system"]["model"] == "henon"
    }

    /// The kind of the method with this label.
    pub fn kind<'a>(&'a self, label: &'a str) -> &'a str {
        self.spec["methods"][label]["kind"]
            .as_str()
            .unwrap_or(label)
    }

    /// The same look for a kind in every figure; further methods of a kind differ in their dashes and markers.
    pub(super) fn style(&self, label: &str) -> Style {
        let labels = self.spec["methods"]
            .as_object()
            .into_iter()
            .flat_map(|methods| methods.keys());
        let namesakes = labels
            .take_while(|other| *other != label)
            .filter(|other| self.kind(other) == self.kind(label));
        Style::of_method(self.kind(label), namesakes.count())
    }
}
