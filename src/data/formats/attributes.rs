//! The named numbers and texts that a file attaches to an array.

use std::collections::HashMap;

#[derive(Clone, Default)]
pub struct Attributes {
    pub numbers: HashMap<String, Vec<f64>>,
    pub texts: HashMap<String, String>,
    /// The size of the array's elements, if they are signed integers.
    pub signed_bits: Option<u32>,
    /// What the format puts where nothing was written, if that stands for a missing value.
    pub unwritten: Option<f64>,
}

/// Whether a fill value stands for missing data. 0 and 1 are what arrays are filled with to begin with.
pub fn is_mark(fill: f64) -> bool {
    fill != 0.0 && fill != 1.0
}

impl Attributes {
    pub fn number(&self, name: &str) -> Option<f64> {
        self.numbers.get(name)?.first().copied()
    }

    pub fn text(&self, name: &str) -> &str {
        self.texts
            .get(name)
            .map_or("", |text| text.trim_end_matches('\0').trim())
    }

    /// The names in a list such as `lat lon`, or in one such as `area: cell_area`.
    pub fn names(&self, list: &str) -> impl Iterator<Item = &str> {
        let words = self.text(list).split_whitespace();
        words.filter(|word| !word.ends_with(':'))
    }
}
