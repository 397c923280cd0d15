//! The branch through an orbit, in both directions.

use super::point::Point;
use super::space::{Continuation, Space};
use super::step::{End, Step};
use super::walk::Walk;
use crate::members::Member;
use crate::orbits::flow_map::Cycle;
use crate::orbits::stored;

impl Continuation<'_> {
    /// The branch through a member, in order.
    pub fn branch(&self, member: &Member) -> Vec<Step> {
        let mut space = Space::new(self);
        let stored = space.with(self.geometry.system, |own| {
            stored::cycle(&mut own.flow, member)
        });
        let start = match self.first_point(&mut space, member, &stored) {
            Ok(start) => start,
            Err(end) => {
                let place = space.at_start(stored);
                let mut only = Step::from(&space.judged(place, member.multipliers.clone()));
                only.end_with(end);
                return vec![only];
            }
        };

        let mut upward = Walk::new(&mut space, &start, 1.0).run();
        if upward[upward.len() - 1].end == Some(End::Closed) {
            return upward;
        }
        let mut steps = Walk::new(&mut space, &start, -1.0).run();
        if upward.len() == 1 {
            steps[0] = upward[0].clone();
        }
        steps.reverse();
        steps.extend(upward.drain(1..));
        steps
    }

    /// The member's orbit, closed again. It gives the `space` the unit of the parameter.
    fn first_point(
        &self,
        space: &mut Space,
        member: &Member,
        stored: &Cycle,
    ) -> Result<Point, End> {
        let [low, high] = self.range;
        if !(low < high && (low..=high).contains(&self.start)) {
            return Err(End::Range);
        }
        let cycle = space.with(self.geometry.system, |own| {
            stored::in_pieces(own, stored, member.exponent.unwrap_or(0.0))
        })?;
        let start = space.point(space.close_there(space.at_start(cycle))?)?;
        if start.distance_from_one() < space.limits.touching {
            return Err(End::NotIsolated);
        }
        space.calibrate(space.sensitivity(&start.place)?);
        Ok(start)
    }
}
