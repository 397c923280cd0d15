//! How a run speaks to whoever started it.

/// Hears of a run as it goes.
pub trait Observer: Sync {
    fn warn(&self, _message: &str) {}
    /// The work ahead, in estimated seconds.
    fn start(&self, _total: f64) {}
    fn advance(&self, _seconds: f64) {}
    /// How far a long task has come. Empty once it has ended.
    fn status(&self, _status: &str) {}
    fn finish(&self) {}
}

pub struct Silent;

impl Observer for Silent {}

/// A size for people: `1.2 GB`.
pub fn human_bytes(bytes: f64) -> String {
    indicatif::DecimalBytes(bytes as u64).to_string()
}
