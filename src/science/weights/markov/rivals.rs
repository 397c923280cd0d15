//! Which points and members can be nearest somewhere in a box.

use super::sites::Sites;

/// Calls `term` for each variable. A constant count lets the compiler unroll the commonest case.
#[inline(always)]
fn for_each_variable(dimension: usize, term: impl FnMut(usize)) {
    match dimension {
        3 => (0..3).for_each(term),
        _ => (0..dimension).for_each(term),
    }
}

/// Whether `near` is closer than `far` throughout the box, by more than rounding to `f32` can hide.
#[inline(always)]
fn closer_throughout(near: &[f64], far: &[f64], bounds: &[[f64; 2]]) -> bool {
    let (near, far) = (&near[..bounds.len()], &far[..bounds.len()]);
    let mut least_lead = 0.0;
    let mut reach = 0.0;
    for_each_variable(bounds.len(), |variable| {
        let (near, far, [low, high]) = (near[variable], far[variable], bounds[variable]);
        // The lead (x − far)² − (x − near)² is linear in x, so it is least at one end.
        let lead = |end: f64| (near - far) * ((end - far) + (end - near));
        least_lead += if lead(low) < lead(high) {
            lead(low)
        } else {
            lead(high)
        };
        reach += (low - far).powi(2) + (high - far).powi(2);
    });
    least_lead > 1e-6 * reach
}

pub fn by_member<'a>(sites: &'a Sites, points: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
    points.chunk_by(|&a, &b| sites.owners[a as usize] == sites.owners[b as usize])
}

/// The point nearest to the centre of the box, and its distance.
fn most_central(sites: &Sites, points: &[u32], bounds: &[[f64; 2]]) -> (f64, u32) {
    let square = |point: u32| -> f64 {
        let point = &sites.point(point)[..bounds.len()];
        let mut square = 0.0;
        for_each_variable(bounds.len(), |variable| {
            let [low, high] = bounds[variable];
            square += (point[variable] - (low + high) / 2.0).powi(2);
        });
        square
    };
    let nearer = |best: (f64, u32), next: (f64, u32)| {
        std::hint::select_unpredictable(next.0 < best.0, next, best)
    };
    let (square, point) = points
        .iter()
        .map(|&point| (square(point), point))
        .fold((f64::INFINITY, points[0]), nearer);
    (square.sqrt(), point)
}

/// Those of `candidates` that are not beaten throughout the box by their member's most central point.
pub fn nearest_points(sites: &Sites, candidates: &[u32], bounds: &[[f64; 2]]) -> Vec<u32> {
    let mut kept = vec![0; candidates.len()];
    let mut count = 0;
    for points in by_member(sites, candidates) {
        let central = sites.point(most_central(sites, points, bounds).1);
        for &point in points {
            kept[count] = point;
            count += usize::from(!closer_throughout(central, sites.point(point), bounds));
        }
    }
    kept[..count].to_vec()
}

/// Decides, and remembers, which members can be nearer than another somewhere in a box.
pub struct Rivals<'a> {
    sites: &'a Sites,
    bounds: &'a [[f64; 2]],
    diagonal: f64,
    points: &'a [&'a [u32]],
    /// Each member's most central point, and its distance.
    central: Vec<(f64, u32)>,
    /// For each leader that has been asked about, whether each member can beat it.
    threats: Vec<Vec<bool>>,
}

impl<'a> Rivals<'a> {
    pub fn new(sites: &'a Sites, points: &'a [&'a [u32]], bounds: &'a [[f64; 2]]) -> Self {
        let central = |points: &&[u32]| {
            if points.is_empty() {
                (f64::INFINITY, 0)
            } else {
                most_central(sites, points, bounds)
            }
        };

        let diagonal = bounds
            .iter()
            .map(|[low, high]| (high - low).powi(2))
            .sum::<f64>()
            .sqrt();
        Self {
            sites,
            bounds,
            diagonal,
            points,
            central: points.iter().map(central).collect(),
            threats: vec![Vec::new(); sites.members],
        }
    }

    fn threats(&mut self, leader: usize) -> &[bool] {
        if self.threats[leader].is_empty() {
            let distance = self.central[leader].0;
            let near = self.sites.point(self.central[leader].1);
            let is_threat = |(points, central): (&&[u32], &(f64, u32))| {
                // The triangle inequality settles most members at once.
                central.0 <= (distance + self.diagonal) * (1.0 + 1e-5)
                    && (central.0 <= distance
                        || !points.iter().all(|&far| {
                            closer_throughout(near, self.sites.point(far), self.bounds)
                        }))
            };
            self.threats[leader] = self
                .points
                .iter()
                .zip(&self.central)
                .map(is_threat)
                .collect();
        }

        &self.threats[leader]
    }

    /// The members that can be nearest of all.
    pub fn finalists(&mut self) -> Vec<usize> {
        let members = 0..self.sites.members;
        let leader = members
            .clone()
            .min_by(|&a, &b| self.central[a].0.total_cmp(&self.central[b].0));
        let threats = self.threats(leader.unwrap_or(0));
        members.filter(|&member| threats[member]).collect()
    }

    /// Writes the positions in `order` whose members can be nearest at some size, and returns their number.
    pub fn contenders(&mut self, order: &[usize], positions: &mut [usize]) -> usize {
        let mut leader = (f64::INFINITY, order[0]);
        let mut first = 0;
        let mut count = 0;
        for &size in &self.sites.sizes {
            for &member in &order[first..size] {
                let distance = self.central[member].0;
                leader = std::hint::select_unpredictable(
                    distance < leader.0,
                    (distance, member),
                    leader,
                );
            }
            let threats = self.threats(leader.1);
            for position in first..size {
                positions[count] = position;
                count += usize::from(threats[order[position]]);
            }
            first = size;
        }

        count
    }
}
