//! Which points and members can be nearest somewhere in a box.

use super::Sites;

/// A member that can take samples from those before it in one order.
#[derive(Clone, Copy)]
pub struct Contender {
    /// Among the cell's members.
    pub slot: u16,
    pub position: u16,
}

pub struct Cell {
    pub slots: usize,
    /// The slot of the member, and the point.
    pub points: Vec<(u16, u32)>,
    /// An order, and how many of the contenders are its own. Sorted by that number, so that the processor
    /// can predict the loops over them.
    pub races: Vec<(u32, u16)>,
    pub contenders: Vec<Contender>,
}

/// Keeps the cells of one library below about 500 MB.
pub fn leaves_within_memory(sites: &Sites) -> usize {
    let contenders = sites.stages.len().min(if sites.sizes.len() == 1 { 10 } else { 20 });
    let bytes = sites.orders.len() * (8 + 4 * contenders) + 32 * sites.members;
    (500_000_000 / bytes).max(1)
}

fn from_centre(point: &[f64], bounds: &[[f64; 2]]) -> f64 {
    point.iter().zip(bounds).map(|(x, [low, high])| (x - (low + high) / 2.0).powi(2)).sum()
}

/// Whether `near` is closer than `far` throughout the box, by more than rounding to `f32` can hide.
fn closer_throughout(near: &[f64], far: &[f64], bounds: &[[f64; 2]]) -> bool {
    let (mut least_lead, mut reach) = (0.0, 0.0);
    for ((near, far), [low, high]) in near.iter().zip(far).zip(bounds) {
        // The lead (x − far)² − (x − near)² is linear in x, so it is least at one end.
        let lead = |x: f64| (near - far) * ((x - far) + (x - near));
        least_lead += lead(*low).min(lead(*high));
        reach += (low - far).powi(2) + (high - far).powi(2);
    }
    least_lead > 1e-6 * reach
}

/// Those of `candidates` that are not beaten throughout the box by their member's most central point.
pub fn nearest_points(sites: &Sites, candidates: &[u32], bounds: &[[f64; 2]]) -> Vec<u32> {
    let mut kept = Vec::new();
    for points in candidates.chunk_by(|&a, &b| sites.owners[a as usize] == sites.owners[b as usize]) {
        let central = sites.point(most_central(sites, points, bounds).1);
        kept.extend(points.iter().filter(|&&point| !closer_throughout(central, sites.point(point), bounds)));
    }
    kept
}

fn most_central(sites: &Sites, points: &[u32], bounds: &[[f64; 2]]) -> (f64, u32) {
    let with_distance = points.iter().map(|&point| (from_centre(sites.point(point), bounds), point));
    with_distance.fold((f64::INFINITY, points[0]), |best, next| if next.0 < best.0 { next } else { best })
}

/// Decides, and remembers, which members are farther than another throughout a box.
struct Rivals<'a> {
    sites: &'a Sites,
    bounds: &'a [[f64; 2]],
    points: &'a [&'a [u32]],
    central_distances: Vec<f64>,
    /// For each leader that has been asked about, the verdict on each member.
    verdicts: Vec<Vec<Option<bool>>>,
}

impl Rivals<'_> {
    fn beats(&mut self, leader: usize, member: usize) -> bool {
        self.verdicts[leader].resize(self.points.len(), None);
        *self.verdicts[leader][member].get_or_insert_with(|| {
            let beaten = |&far: &u32| {
                let closer = |&near: &u32| {
                    closer_throughout(self.sites.point(near), self.sites.point(far), self.bounds)
                };
                // Large boxes keep many points, and would not repay trying every pair.
                self.points[leader].iter().take(8).any(closer)
            };
            self.points[member].iter().all(beaten)
        })
    }

    /// The positions in `order` whose members can be nearest at some size.
    fn contenders(&mut self, order: &[usize]) -> Vec<usize> {
        let (mut leader, mut first, mut positions) = (order[0], 0, Vec::new());
        for &size in &self.sites.sizes {
            for &member in &order[first..size] {
                if self.central_distances[member] < self.central_distances[leader] {
                    leader = member;
                }
            }
            positions.extend((first..size).filter(|&position| !self.beats(leader, order[position])));
            first = size;
        }
        positions
    }
}

impl Cell {
    /// Without bounds, every member contends.
    pub fn new(sites: &Sites, candidates: &[u32], bounds: Option<&[[f64; 2]]>) -> Self {
        let mut points: Vec<&[u32]> = vec![&[]; sites.members];
        for group in candidates.chunk_by(|&a, &b| sites.owners[a as usize] == sites.owners[b as usize]) {
            points[sites.owners[group[0] as usize] as usize] = group;
        }
        let mut rivals = bounds.map(|bounds| {
            let distance =
                |points: &&[u32]| if points.is_empty() { 0.0 } else { most_central(sites, points, bounds).0 };
            let (central_distances, verdicts) =
                (points.iter().map(distance).collect(), vec![Vec::new(); sites.members]);
            Rivals { sites, bounds, points: &points, central_distances, verdicts }
        });
        let positions = |order: &Vec<usize>| match &mut rivals {
            Some(rivals) => rivals.contenders(order),
            None => (0..order.len()).collect(),
        };
        let mut races: Vec<(usize, Vec<usize>)> = sites.orders.iter().map(positions).enumerate().collect();
        races.sort_by_key(|race| race.1.len());

        let mut cell = Self { slots: 0, points: Vec::new(), races: Vec::new(), contenders: Vec::new() };
        let mut slots = vec![None; sites.members];
        for (order, positions) in races {
            cell.races.push((order as u32, positions.len() as u16));
            for position in positions {
                let member = sites.orders[order][position];
                let slot = *slots[member].get_or_insert_with(|| {
                    cell.points.extend(points[member].iter().map(|&point| (cell.slots as u16, point)));
                    cell.slots += 1;
                    cell.slots as u16 - 1
                });
                cell.contenders.push(Contender { slot, position: position as u16 });
            }
        }
        cell.points.shrink_to_fit();
        cell.contenders.shrink_to_fit();
        cell
    }
}
