//! The widths of the cells along one axis, from the coordinates of their points.

use std::f64::consts::PI;

/// A point may stand this share of a step from its place on an even grid, as when it is printed short.
const EVEN: f64 = 0.02;
/// The exact weights of a Chebyshev grid take time as the square of its points.
const MAX_CHEBYSHEV: usize = 4096;

pub fn is_monotonic(points: &[f64]) -> bool {
    let steps = || points.windows(2).map(|pair| pair[1] - pair[0]);
    steps().all(|step| step > 0.0) || steps().all(|step| step < 0.0)
}

/// Lets longitudes run on past the meridian at which they jump.
pub fn unwrapped(longitudes: &[f64]) -> Vec<f64> {
    let mut previous = longitudes[0];
    let next = |&longitude: &f64| {
        previous = longitude - 360.0 * ((longitude - previous) / 360.0).round();
        previous
    };
    longitudes.iter().map(next).collect()
}

/// Of monotonic points, or of cells with these `bounds`. None if they are all alike.
pub fn widths(points: &[f64], bounds: Option<&[[f64; 2]]>) -> Option<Vec<f64>> {
    let width = |[from, to]: &[f64; 2]| (to - from).abs();
    if let Some(bounds) = bounds {
        let widths = Vec::from_iter(bounds.iter().map(width));
        let tolerance = EVEN * widths[0] + rounding(points);
        return widths
            .iter()
            .any(|own| (own - widths[0]).abs() > tolerance)
            .then_some(widths);
    }
    let count = points.len();
    let step = (points[count - 1] - points[0]) / (count - 1) as f64;
    let tolerance = EVEN * step.abs() + rounding(points);
    if (0..count).all(|index| (points[index] - points[0] - step * index as f64).abs() <= tolerance)
    {
        return None;
    }
    chebyshev(points).or_else(|| Some(edges(points).iter().map(width).collect()))
}

/// The same of [`unwrapped`] longitudes. Their bounds may jump too, and a meridian that is there twice counts once.
pub fn arcs(longitudes: &[f64], bounds: Option<&[[f64; 2]]>) -> Option<Vec<f64>> {
    let about =
        |(edges, &centre): (&[f64; 2], &f64)| edges.map(|edge| unwrapped(&[centre, edge])[1]);
    let bounds = bounds.map(|all| Vec::from_iter(all.iter().zip(longitudes).map(about)));
    let arcs = widths(longitudes, bounds.as_deref());
    let count = longitudes.len();
    let repeats = |index: usize| {
        let is_twin = |other: &f64| ((other - longitudes[index]).abs() - 360.0).abs() < 1e-3;
        longitudes.iter().any(is_twin)
    };
    if !repeats(0) {
        return arcs;
    }
    let arcs = arcs.unwrap_or(vec![1.0; count]).into_iter().enumerate();
    Some(Vec::from_iter(arcs.map(|(index, arc)| {
        if repeats(index) { arc / 2.0 } else { arc }
    })))
}

/// Whether the coordinate that an array of this `shape` gives to each point changes by one step all along each axis.
pub fn is_even_mesh(points: &[f64], shape: &[usize]) -> bool {
    (0..shape.len()).all(|axis| {
        let stride: usize = shape[axis + 1..].iter().product();
        let first = points[stride] - points[0];
        let tolerance = EVEN * first.abs() + rounding(points);
        let mut later =
            (0..points.len()).filter(|point| !(point / stride).is_multiple_of(shape[axis]));
        later.all(|point| (points[point] - points[point - stride] - first).abs() <= tolerance)
    })
}

/// The areas of the zones of a sphere about these latitudes, whose `unit` is so many degrees.
pub fn zones(latitudes: &[f64], bounds: Option<&[[f64; 2]]>, unit: f64) -> Vec<f64> {
    let height = |latitude: f64| libm::sin((latitude * unit).clamp(-90.0, 90.0).to_radians());
    let bounds = bounds.map_or_else(|| edges(latitudes), <[_]>::to_vec);
    bounds
        .iter()
        .map(|&[from, to]| (height(to) - height(from)).abs())
        .collect()
}

/// Coordinates are often stored in single precision.
fn rounding(points: &[f64]) -> f64 {
    2.0 * f64::from(f32::EPSILON)
        * points
            .iter()
            .fold(0.0, |largest: f64, point| largest.max(point.abs()))
}

/// Cells meet halfway between their points. An outer one ends where the parabola through the first three points, as a
/// function of their index, is at −½: half a step out on an even grid, and at the wall where points crowd towards one.
fn edges(points: &[f64]) -> Vec<[f64; 2]> {
    let outer = |end: &mut dyn Iterator<Item = &f64>| {
        let end = Vec::from_iter(end.take(3));
        let near = end[1] - end[0];
        let far = end.get(2).map_or(near, |third| *third - end[1]);
        end[0] - near * (7.0 / 8.0 - 3.0 / 8.0 * far / near).max(0.0)
    };
    let mut edges = vec![outer(&mut points.iter())];
    edges.extend(points.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0));
    edges.push(outer(&mut points.iter().rev()));
    edges.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}

/// If the points are the roots of a Chebyshev polynomial or its extrema, on any interval: the weights of Fejér's first
/// rule or of Clenshaw and Curtis's, which integrate what a spectral solver means by its values.
fn chebyshev(points: &[f64]) -> Option<Vec<f64>> {
    let count = Some(points.len()).filter(|count| (4..=MAX_CHEBYSHEV).contains(count))?;
    let (centre, half) = (
        (points[0] + points[count - 1]) / 2.0,
        (points[0] - points[count - 1]) / 2.0,
    );
    let rule = |has_walls: bool| {
        let (order, offset) = if has_walls {
            (count - 1, 0.0)
        } else {
            (count, 0.5)
        };
        let angle = |index: usize| PI * (index as f64 + offset) / order as f64;
        let place = |index: usize| centre + half * libm::cos(angle(index)) / libm::cos(angle(0));
        let tolerance = 1e-5 * half.abs() + rounding(points);

        let weight = |index: usize| {
            let term = |k: usize| {
                let share = if 2 * k == order { 1.0 } else { 2.0 };
                share * libm::cos(2.0 * k as f64 * angle(index)) / (4 * k * k - 1) as f64
            };
            let is_wall = has_walls && (index == 0 || index == order);
            (1.0 - (1..=order / 2).map(term).sum::<f64>()) * if is_wall { 0.5 } else { 1.0 }
        };
        let fits = (0..count).all(|index| (points[index] - place(index)).abs() <= tolerance);
        fits.then(|| (0..count).map(weight).collect())
    };
    rule(false).or_else(|| rule(true))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mean(points: &[f64], sizes: &[f64], of: impl Fn(f64) -> f64) -> f64 {
        let terms = points
            .iter()
            .zip(sizes)
            .map(|(&point, size)| size * of(point));
        terms.sum::<f64>() / sizes.iter().sum::<f64>()
    }

    #[test]
    fn chebyshev_grids_integrate_polynomials_exactly() {
        for count in [8, 9, 33] {
            let angles = |offset: f64, order: usize| {
                (0..count).map(move |j| PI * (j as f64 + offset) / order as f64)
            };
            for angles in [angles(0.5, count), angles(0.0, count - 1)] {
                let points = Vec::from_iter(angles.map(|angle| 1.0 - angle.cos()));
                let found = mean(&points, &widths(&points, None).unwrap(), |z| z.powi(7));
                assert!((found - 16.0).abs() < 1e-12, "{count}: {found}");
            }
        }
    }

    #[test]
    fn a_stretched_grid_integrates_to_second_order() {
        let error = |count: usize| {
            let stretched =
                |index: usize| (2.0 * (index as f64 + 0.5) / count as f64).sinh() / 2f64.sinh();
            let points = Vec::from_iter((0..count).rev().map(stretched));
            (mean(&points, &widths(&points, None).unwrap(), f64::exp) - 1f64.exp_m1()).abs()
        };
        assert!(
            error(64) < error(16) / 15.0 && error(256) < error(64) / 15.0,
            "{} {}",
            error(16),
            error(64)
        );
    }

    #[test]
    fn a_grid_that_is_only_rounded_is_even() {
        let printed =
            Vec::from_iter((0..30).map(|index| (f64::from(index) / 3.0 * 1e3).round() / 1e3));
        let single =
            Vec::from_iter((0..30).map(|index| f64::from((5e5 + 0.1 * f64::from(index)) as f32)));
        assert_eq!(widths(&printed, None), None);
        assert_eq!(widths(&single, None), None);
        assert_eq!(widths(&unwrapped(&[180.0, 270.0, 0.0, 90.0]), None), None);
    }

    #[test]
    fn each_meridian_counts_once() {
        let bounds = [[315.0, 45.0], [45.0, 135.0], [135.0, 225.0], [225.0, 315.0]];
        assert_eq!(arcs(&[0.0, 90.0, 180.0, 270.0], Some(&bounds)), None);
        let twice = arcs(&[0.0, 120.0, 240.0, 360.0], None);
        assert_eq!(twice, Some(vec![0.5, 1.0, 1.0, 0.5]));
    }

    #[test]
    fn the_poles_have_caps() {
        let zones = zones(&[90.0, 45.0, 0.0, -45.0, -90.0], None, 1.0);
        assert!((zones.iter().sum::<f64>() - 2.0).abs() < 1e-15);
        assert!((zones[0] - (1.0 - 67.5f64.to_radians().sin())).abs() < 1e-15);
    }
}
