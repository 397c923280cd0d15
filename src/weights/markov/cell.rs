//! Which points and members can be nearest somewhere in a box.

use super::sites::Sites;

/// A member that can take samples from those before it in one order.
#[derive(Clone, Copy, Default)]
pub struct Contender {
    /// Among the cell's members.
    pub slot: u16,
    /// Twice its position, plus 1 if it is the first of its order.
    place: u16,
}

impl Contender {
    #[inline(always)]
    pub fn position(self) -> usize {
        usize::from(self.place >> 1)
    }

    /// All ones for the first contender of an order, else zero.
    #[inline(always)]
    pub fn first_mask(self) -> u64 {
        u64::from(self.place & 1).wrapping_neg()
    }
}

#[derive(Default)]
pub struct Cell {
    pub slots: usize,
    /// The slot of the member, and the point.
    pub points: Vec<(u16, u32)>,
    /// Those of all orders in one list, so that no loop over them has a length that is hard to predict.
    pub contenders: Vec<Contender>,
}

/// About what one cell takes, with its share of the tree and of the lists above it.
pub fn bytes(orders: usize, sizes: &[usize], members: usize) -> f64 {
    let contenders = sizes[sizes.len() - 1].min(if sizes.len() == 1 { 8 } else { 16 });
    (4 * orders * contenders + 32 * members + 512) as f64
}

/// Whether `near` is closer than `far` throughout the box, by more than rounding to `f32` can hide.
#[inline(always)]
fn closer_throughout(near: &[f64], far: &[f64], bounds: &[[f64; 2]]) -> bool {
    let mut least_lead = 0.0;
    let mut reach = 0.0;
    for ((near, far), [low, high]) in near.iter().zip(far).zip(bounds) {
        // The lead (x − far)² − (x − near)² is linear in x, so it is least at one end.
        let end = if near > far { low } else { high };
        least_lead += (near - far) * ((end - far) + (end - near));
        reach += (low - far).powi(2) + (high - far).powi(2);
    }
    least_lead > 1e-6 * reach
}

fn by_member<'a>(sites: &'a Sites, points: &'a [u32]) -> impl Iterator<Item = &'a [u32]> {
    points.chunk_by(|&a, &b| sites.owners[a as usize] == sites.owners[b as usize])
}

/// The point nearest to the centre of the box, and its distance.
fn most_central(sites: &Sites, points: &[u32], bounds: &[[f64; 2]]) -> (f64, u32) {
    let square = |point: u32| -> f64 {
        sites
            .point(point)
            .iter()
            .zip(bounds)
            .map(|(x, [low, high])| (x - (low + high) / 2.0).powi(2))
            .sum()
    };
    let nearer = |best: (f64, u32), next: (f64, u32)| if next.0 < best.0 { next } else { best };
    let (square, point) = points
        .iter()
        .map(|&point| (square(point), point))
        .fold((f64::INFINITY, points[0]), nearer);
    (square.sqrt(), point)
}

/// Those of `candidates` that are not beaten throughout the box by their member's most central point.
pub fn nearest_points(sites: &Sites, candidates: &[u32], bounds: &[[f64; 2]]) -> Vec<u32> {
    let mut kept = Vec::new();
    for points in by_member(sites, candidates) {
        let central = sites.point(most_central(sites, points, bounds).1);
        kept.extend(
            points
                .iter()
                .filter(|&&point| !closer_throughout(central, sites.point(point), bounds)),
        );
    }
    kept
}

/// Decides, and remembers, which members can be nearer than another somewhere in a box.
struct Rivals<'a> {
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
    fn new(sites: &'a Sites, points: &'a [&'a [u32]], bounds: &'a [[f64; 2]]) -> Self {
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

    /// Writes the positions in `order` whose members can be nearest at some size, and returns their number.
    fn contenders(&mut self, order: &[usize], positions: &mut [usize]) -> usize {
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

impl Cell {
    /// Without bounds, every member contends.
    pub fn new(sites: &Sites, candidates: &[u32], bounds: Option<&[[f64; 2]]>) -> Self {
        let mut points: Vec<&[u32]> = vec![&[]; sites.members];
        by_member(sites, candidates)
            .for_each(|own| points[sites.owners[own[0] as usize] as usize] = own);
        let mut rivals = bounds.map(|bounds| Rivals::new(sites, &points, bounds));
        let mut cell = Self::default();
        let mut slots = vec![None; sites.members];
        let mut positions: Vec<usize> = (0..sites.first_offsets.len()).collect();

        for order in &sites.orders {
            let count = rivals.as_mut().map_or(order.len(), |rivals| {
                rivals.contenders(order, &mut positions)
            });
            for (index, &position) in positions[..count].iter().enumerate() {
                let slot = *slots[order[position]].get_or_insert_with(|| {
                    cell.points.extend(
                        points[order[position]]
                            .iter()
                            .map(|&point| (cell.slots as u16, point)),
                    );
                    cell.slots += 1;
                    cell.slots as u16 - 1
                });
                cell.contenders.push(Contender {
                    slot,
                    place: 2 * position as u16 + u16::from(index == 0),
                });
            }
        }

        cell.points.shrink_to_fit();
        cell.contenders.shrink_to_fit();
        cell
    }
}
