//! The orbits of a library at a neighbouring value of a parameter.

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::members::{Member, expansion_rate};
use crate::numerics::stats::norm;
use crate::orbits::classify::SHORT_PIECES;
use crate::orbits::failure::Failure;
use crate::orbits::geometry::Geometry;
use crate::orbits::shooting::Shooting;
use crate::orbits::{library, stability, stored};
use crate::system::{Accuracy, System};

/// So many are closed side by side.
const GROUP: usize = 8;
/// A step of the parameter should change the orbits by about this much, and may miss that by this factor.
const CHANGE: (f64, f64) = (1e-4, 10.0);

/// The `members`, which are orbits of the system of the `geometry`, as orbits of a `system` near it.
///
/// A flow's have an even number of points that does not depend on the `system`. So the error of a sum over them all but
/// cancels in a difference, and every second point shows what is left of it.
pub fn members(
    geometry: &Geometry,
    members: &[Member],
    system: &dyn System,
) -> Result<Vec<Member>> {
    let beside = geometry.of(system);
    let tools = || [geometry, &beside].map(|own| Shooting::new(own, f64::INFINITY));
    let of_group = |[here, there]: &mut [Shooting; 2], group: &[Member]| {
        let guess = |member: &Member| {
            let cycle = stored::cycle(&mut here.flow, member);
            stored::in_pieces(here, &cycle, member.exponent.unwrap_or(0.0))
        };
        let shots = there.close(group.iter().map(guess).collect(), Accuracy::Best);
        let moved = group.iter().zip(shots).map(|(member, shot)| {
            let cycle = shot?.cycle;
            let multipliers = stability::multipliers(there, &cycle, SHORT_PIECES / 4)?;
            let step = cycle.period() / (member.points.len().next_multiple_of(2) as f64 - 0.5);
            Ok(Member {
                length: member.length,
                ..library::member(&mut there.flow, &cycle, multipliers, [0.0, step])?
            })
        });
        Vec::from_iter(moved)
    };

    let moved: Vec<Vec<Result<Member, Failure>>> = members
        .par_chunks(GROUP)
        .map_init(tools, of_group)
        .collect();
    let named = |(moved, member): (Result<Member, Failure>, &Member)| {
        moved.map_err(|why| Error::failed(format!("{} cannot be followed: {why}", member.label)))
    };
    moved
        .into_iter()
        .flatten()
        .zip(members)
        .map(named)
        .collect()
}

/// A step of a parameter with this `value` that moves the orbits far beyond rounding, and yet along a straight line.
pub fn step(
    geometry: &Geometry,
    members: &[Member],
    value: f64,
    system_at: impl Fn(f64) -> Result<Box<dyn System>>,
) -> Result<f64> {
    let (wanted, slack) = CHANGE;
    let tried = &members[..members.len().min(GROUP)];
    let change = |(member, moved): (&Member, &Member)| {
        let [before, after] =
            [member, moved].map(|own| own.duration * expansion_rate(&own.multipliers));
        let [from, to] = [member, moved].map(|own| own.points.state(0));
        let way = norm(&geometry.offset(&from, &to));
        way.max((after - before).abs() / before.max(1.0))
    };

    let mut step = wanted * if value == 0.0 { 1.0 } else { value.abs() };
    for _ in 0..4 {
        let moved = self::members(geometry, tried, &*system_at(value + step)?);
        let changes = moved.map(|moved| tried.iter().zip(&moved).map(change).fold(0.0, f64::max));
        // An orbit that is lost has moved too far.
        let change = changes.unwrap_or(1.0);
        if (wanted / slack..wanted * slack).contains(&change) || change < 1e-12 {
            break;
        }
        step = (step * wanted / change).min(wanted * slack * value.abs().max(1.0));
    }
    Ok(step)
}
