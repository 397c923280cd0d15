//! End-to-end tests, which drive the real program in temporary folders. One binary, so that it links once.

mod cache;
mod data;
mod estimates;
mod least_work;
mod method;
mod project;
mod released;
mod report;
mod resume;
mod specs;
mod sweeps;
mod systems;
