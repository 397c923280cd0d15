//! Into how many pieces the loop of a flow is cut.
//!
//! Short pieces keep Newton's method safe, and fill the lanes of a vector. But a Krylov space must hold every direction that
//! survives one piece. Where each of its vectors costs an integration of a large state, pieces are therefore long.

use crate::system::System;

/// The stations in a piece.
pub const PIECE_STATIONS: usize = 10;
/// The least and most pieces.
const PIECES: [usize; 2] = [6, 256];
/// Long pieces are for states with more numbers than this. Each is as long as so many short ones.
const MANY_NUMBERS: usize = 128;
const SHORT_IN_LONG: f64 = 2.0;

pub fn are_long(system: &dyn System) -> bool {
    !system.has_tangents() && system.dimension() > MANY_NUMBERS
}

/// For a loop that has room for so many `short` pieces.
pub fn count(system: &dyn System, short: f64) -> usize {
    match are_long(system) {
        true => ((short / SHORT_IN_LONG).ceil() as usize).clamp(1, PIECES[1]),
        false => (short as usize).clamp(PIECES[0], PIECES[1]),
    }
}
