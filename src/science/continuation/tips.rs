//! The tips of pitchforks, where the parameter turns while a multiplier only touches 1.
//!
//! The orbit there belongs to a simpler branch too: one with a symmetry, one of half the period, or an equilibrium.
//! Newton's method would slip onto that, so a tip is seen coming, stepped over, and interpolated from both sides.

use super::path::Parabola;
use super::point::Point;
use super::space::Space;
use super::step::End;
use crate::members::Multiplier;
use crate::orbits::failure::Failure;

/// A tip is looked for once a multiplier is so near to 1.
pub const NEAR_ONE: f64 = 0.03;
/// It is interpolated between points within the first of these distances if noise allows, and else within the second.
const NEAR_TIP: [f64; 2] = [7e-4, 3e-3];

pub struct Tip {
    pub point: Point,
    /// An orbit before it, and one beyond.
    pub sides: [Point; 2],
}

impl Space<'_> {
    /// The tip that the next step beyond three points could reach, if there is one.
    pub fn tip_ahead(&self, points: [&Point; 3]) -> Option<Tip> {
        let [_, last, next] = points;
        let [far, near] = [last, next].map(Point::distance_from_one);
        if near > NEAR_ONE.min(far) || last.stability() != next.stability() {
            return None;
        }
        let parabola = Parabola::through(self, points.map(|own| &own.place));
        let step = parabola.ends[1];
        let vertex = parabola
            .vertex()
            .filter(|at| (step..3.5 * step).contains(at))?;

        // At a tip μ − 1 is linear in the parameter. At a fold it goes like a root, and half of it would be left.
        let place = parabola.at(self, vertex);
        let rest = place.parameter - next.parameter();
        let left = near + (near - far) * rest / (next.parameter() - last.parameter());
        let vanishes = || self.amplitude(&place) < 0.3 * self.amplitude(&next.place);
        (left.abs() < 0.3 * near || vanishes()).then(|| self.tip(points).ok())?
    }

    /// The tip among three points, or just beyond them.
    pub fn tip(&self, points: [&Point; 3]) -> Result<Tip, End> {
        let parabola = Parabola::through(self, points.map(|own| &own.place));
        let vertex = parabola.vertex().ok_or(Failure::OtherOrbit)?;
        let outer = points[usize::from(vertex > parabola.ends[1])];
        let reach = vertex.abs().max(parabola.ends[1]) / 3.0;
        self.straddle(&parabola, outer, reach)
    }

    /// From orbits at this `reach` on both sides of a parabola's vertex, an `outer` one, and then from nearer ones.
    fn straddle(&self, parabola: &Parabola, outer: &Point, reach: f64) -> Result<Tip, End> {
        let vertex = |parabola: &Parabola| parabola.vertex().ok_or(Failure::OtherOrbit);
        let beside = |side: f64| {
            let guess = parabola.at(self, vertex(parabola)? + side * reach);
            let point = self.point(self.close(guess.clone())?)?;
            let is_near = self.distance(&guess, &point.place) < reach / 2.0;
            let is_alike = point.stability() == outer.stability()
                || point.distance_from_one() < 2.0 * self.limits.on_circle;
            match is_near && is_alike {
                true => Ok(point),
                false => Err(End::from(Failure::OtherOrbit)),
            }
        };
        let sides = [beside(-1.0)?, beside(1.0)?];
        let closer = Parabola::through(self, [&outer.place, &sides[0].place, &sides[1].place]);
        let is_clear = sides[0].distance_from_one() > 100.0 * self.limits.on_circle;
        if reach > NEAR_TIP[1] || (reach > NEAR_TIP[0] && is_clear) {
            let better = self.straddle(&closer, &sides[0], reach / 3.0);
            if better.is_ok() || reach > NEAR_TIP[1] {
                return better;
            }
        }
        let place = closer.at(self, vertex(&closer)?);
        let system = self.system(place.parameter)?;
        let point = self.judged(place.within(&*system), with_one(&sides[0]));
        Ok(Tip { point, sides })
    }
}

/// The multipliers of a point beside a tip, with the nearest to 1 put there.
fn with_one(point: &Point) -> Vec<Multiplier> {
    let (least, mut multipliers) = (point.distance_from_one(), point.multipliers.clone());
    for one in &mut multipliers {
        if one.distance_from_one(point.period()) == least {
            (one.exponent, one.angle) = (0.0, 0.0);
        }
    }
    multipliers.sort_by(|a, b| b.exponent.total_cmp(&a.exponent));
    multipliers
}
