//! Runs a spec on a Slurm cluster: submission, the jobs' own work, and their status.

mod request;
mod status;
mod submission;
mod submit;
mod work;

pub use status::{StageStatus, Status, cancel, status};
#[cfg(feature = "python")]
pub use submit::launch_through;
pub use submit::{Submitted, submit};
pub use work::work;
