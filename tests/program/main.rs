//! End-to-end tests, which drive the real program in temporary folders. One binary, so that it links once.

mod answers;
mod cache;
mod cluster;
mod data;
mod equations;
mod estimates;
mod features;
mod fields;
mod forcing;
mod honesty;
mod least_work;
mod memory;
mod method;
mod orbits;
mod ownership;
mod project;
mod released;
mod report;
mod resume;
mod rivals;
mod scales;
mod solvers;
mod specs;
mod sweeps;
mod systems;
mod warnings;
