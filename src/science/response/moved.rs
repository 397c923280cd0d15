//! The orbits of a library at a neighbouring value of a parameter.

use crate::error::{Error, Result};
use crate::members::Member;
use crate::orbits::classify::SHORT_PIECES;
use crate::orbits::failure::Failure;
use crate::orbits::geometry::Geometry;
use crate::orbits::shooting::Shooting;
use crate::orbits::{library, stability, stored};
use crate::system::{Accuracy, System};

/// So many are closed side by side.
const GROUP: usize = 8;

/// The `members`, which are orbits of the system of the `geometry`, as orbits of a `system` near it. Each keeps its number
/// of points, so that the error of a sum over them cancels in a difference.
pub fn members(
    geometry: &Geometry,
    members: &[Member],
    system: &dyn System,
) -> Result<Vec<Member>> {
    let beside = geometry.of(system);
    let mut here = Shooting::new(geometry, f64::INFINITY);
    let mut there = Shooting::new(&beside, f64::INFINITY);
    let mut moved = Vec::new();
    for group in members.chunks(GROUP) {
        let guess = |member: &Member| {
            let cycle = stored::cycle(&mut here.flow, member);
            stored::in_pieces(&mut here, &cycle, member.exponent.unwrap_or(0.0))
        };
        let shots = there.close(group.iter().map(guess).collect(), Accuracy::Best);
        for (member, shot) in group.iter().zip(shots) {
            let made = shot.and_then(|shot| {
                let multipliers =
                    stability::multipliers(&mut there, &shot.cycle, SHORT_PIECES / 2)?;
                let step = shot.cycle.period() / (member.points.len() as f64 - 0.5);
                library::member(&mut there.flow, &shot.cycle, multipliers, [0.0, step])
            });
            let failed = |why: Failure| Error::failed(format!("member {}: {why}", moved.len() + 1));
            moved.push(Member {
                length: member.length,
                ..made.map_err(failed)?
            });
        }
    }
    Ok(moved)
}
