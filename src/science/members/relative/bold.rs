//! Guesses for orbits that trajectories seldom come near, and whose near returns a search would wait for in vain.

use super::cycle::{Cycle, Mover};
use super::recurrence::Recurrences;
use super::sieve::Orbit;
use crate::members::shooting::Failure;
use crate::numerics::random::Stream;

impl Recurrences<'_> {
    /// Any stretch of a trajectory, however far it ends from its start.
    pub fn any_stretch(
        &self,
        mover: &mut Mover,
        longest: f64,
        random: &mut Stream,
    ) -> Result<Cycle, Failure> {
        let period = self.whole(longest * random.uniform(0.2, 1.0).sqrt());
        let cycle = self.cycle_of(mover, self.random_stretch(period, random))?;
        let element = random.below(self.setting.group.order());
        self.closed_by(mover, cycle, element)
    }

    /// A stretch of one orbit, and then one of another from where that passes nearest.
    pub fn splice(
        &self,
        mover: &mut Mover,
        orbits: &[Orbit],
        longest: f64,
        random: &mut Stream,
    ) -> Result<Cycle, Failure> {
        let [first, second] = [(); 2].map(|()| &orbits[random.below(orbits.len())]);
        let period = self.whole(longest * random.uniform(0.2, 1.0).sqrt());
        let start = self.whole(random.uniform(0.0, first.cycle.period));
        let change = self.whole(period * random.uniform(0.2, 0.8));
        let onward =
            self.nearest_time(second, &mover.state_at(&first.cycle, start + change)?) - change;

        // Each state is known only up to a symmetry, and is turned to where the one before it leads.
        let mut last: Option<(f64, Vec<f64>)> = None;
        self.cycle_along(period, |time| {
            let mut state = match time < change {
                true => mover.state_at(&first.cycle, start + time)?,
                false => mover.state_at(&second.cycle, onward + time)?,
            };
            if let Some((earlier, mut expected)) = last.take() {
                mover.advance(&mut expected, &[time - earlier])?;
                let turn = self.aligner.between(&expected, &state);
                state = self.setting.shifted(
                    &self.setting.group.elements[turn.element].of_state(&state),
                    &turn.shift,
                );
            }
            last = Some((time, state.clone()));
            Ok(state)
        })
    }

    /// The times of a map are whole.
    fn whole(&self, time: f64) -> f64 {
        if self.setting.system.is_map() {
            time.round().max(1.0)
        } else {
            time
        }
    }

    fn closed_by(&self, mover: &mut Mover, cycle: Cycle, element: usize) -> Result<Cycle, Failure> {
        let mut end = cycle.start(cycle.pieces - 1).to_vec();
        mover.advance(&mut end, &[cycle.duration_of_a_piece()])?;
        let shift = self.aligner.between_by(&end, cycle.start(0), element).shift;
        Ok(Cycle {
            element,
            shift,
            ..cycle
        })
    }
}
