//! The weighted mean of a library's averages, with its error bar.

use super::error_bar::{Comparison, bound, plain_bound};
use super::noise::Noise;
use super::plain::{Plain, Runs};
use super::values::Average;
use crate::ids::Seed;
use crate::numerics::stats::{Moments, dot, standard_error, sum};
use crate::numerics::student::{NORMAL_95, student_95};
use crate::weights::varied::{LEAST_VARIANTS, scatter};

/// A quantity that is no function of the state, as an exponent, is missed by so much more than the waves of the misfit.
const BEYOND_STATES: f64 = 6.0;

/// Where the weighted points show less than this share of an observable's spread in the samples, the members miss the
/// states that matter for it, and say nothing of its bias.
const REACHED: f64 = 0.7;
/// The scatter among variants is about so many times the error.
const SCATTER: f64 = 2.2;

/// See [`misfit`](super::misfit).
#[derive(Clone, Copy)]
pub struct Misfit {
    /// With what could hide in the samples' noise.
    pub likely: f64,
    /// Only what stands out from it.
    pub evident: f64,
}

/// What the bars of all observables under some weights share.
#[derive(Clone, Copy)]
pub struct Setting {
    pub misfit: Misfit,
    pub runs: Runs,
    /// The longest correlation time of the state, in seeds.
    pub memory: f64,
    /// Whether the members' points stand for curves, as those of a map do not.
    pub has_curves: bool,
}

/// From this Σ|w| on, a difference of a thousandth between members moves an estimate by a fifth of their size.
pub const CANCELLING: f64 = 200.0;

/// Weights that sum to 1, so that no mean depends on where a unit has its zero.
#[derive(Clone)]
pub struct Mixture {
    by_seed: Vec<Vec<f64>>,
    /// Over the seeds.
    pub weights: Vec<f64>,
    /// Empty if the method needs no samples, and so has no noise.
    seeds: Vec<Seed>,
    /// Those of [`Varied`](crate::weights::varied::Varied), if the method has any.
    pub variants: Vec<Vec<f64>>,
}

/// A weighted mean, before its bias is judged.
pub struct Weighted {
    pub mean: f64,
    /// From the scatter of the seeds, taken as independent.
    pub standard_error: Option<f64>,
    /// The standard deviation of the members' averages.
    pub spread: f64,
    members: usize,
    /// That of the observable over their points, each counted by the size of its weight.
    reach: f64,
    /// Among the variants of the weights, unless all members agree.
    scatter: Option<f64>,
    quadrature: f64,
    rounding: f64,
    by_seed: Vec<(Seed, Moments)>,
}

/// Half the widths of 95 % intervals.
#[derive(Clone, Copy)]
pub struct Bars {
    /// For the true mean.
    pub whole: f64,
    /// For the noise alone.
    pub noise: f64,
    /// For the true mean, had the samples' own not been looked at.
    pub expected: f64,
}

impl Bars {
    /// Of weights that have no noise.
    pub fn of_bias(whole: f64) -> Self {
        Self {
            whole,
            noise: 0.0,
            expected: whole,
        }
    }
}

impl Mixture {
    /// None if the weights of some seed sum to nothing.
    pub fn new(by_seed: &[Vec<f64>], seeds: Vec<Seed>) -> Option<Self> {
        let normalised = |weights: &Vec<f64>| {
            let total = sum(weights);
            let size: f64 = weights.iter().map(|weight| weight.abs()).sum();
            (total.abs() > 1e-13 * size + f64::MIN_POSITIVE)
                .then(|| weights.iter().map(|weight| weight / total).collect())
        };
        let by_seed: Vec<Vec<f64>> = by_seed.iter().map(normalised).collect::<Option<_>>()?;
        let mean = |member: usize| {
            by_seed.iter().map(|weights| weights[member]).sum::<f64>() / by_seed.len() as f64
        };
        Some(Self {
            weights: (0..by_seed[0].len()).map(mean).collect(),
            by_seed,
            seeds,
            variants: Vec::new(),
        })
    }

    /// Σ|w|, which is 1 if no weight is negative.
    pub fn cancellation(&self) -> f64 {
        self.weights.iter().map(|weight| weight.abs()).sum()
    }

    /// From the `averages` of the weighed members.
    pub fn mean(&self, averages: &[Average]) -> Weighted {
        let means: Vec<f64> = averages.iter().map(|average| average.mean).collect();
        let members = Moments::of(&means, None);
        // Sums about the members' mean lose no digits to a far zero.
        let departures: Vec<f64> = means.iter().map(|mean| mean - members.mean).collect();
        let of_seed = |weights: &Vec<f64>| members.mean + dot(weights, &departures);
        let estimates: Vec<f64> = self.by_seed.iter().map(of_seed).collect();

        let varied = [&self.weights]
            .into_iter()
            .chain(&self.variants)
            .map(of_seed);
        let points = averages
            .iter()
            .zip(&self.weights)
            .map(|(own, weight)| Moments {
                weight: weight.abs(),
                mean: own.mean,
                variance: own.variance,
            });
        let quadratures = self.weights.iter().zip(averages);
        let squares = quadratures.map(|(weight, average)| (weight * average.quadrature).powi(2));
        let size = averages.iter().map(|average| average.range.size());
        let as_part = |(&seed, &mean): (&Seed, &f64)| (seed, Moments::of(&[mean], None));
        Weighted {
            mean: Moments::of(&estimates, None).mean,
            standard_error: standard_error(&estimates),
            spread: members.variance.sqrt(),
            members: means.len(),
            scatter: (self.variants.len() >= LEAST_VARIANTS && members.spread().is_some())
                .then(|| scatter(&Vec::from_iter(varied))),
            reach: points
                .fold(Moments::default(), Moments::merge)
                .variance
                .sqrt(),
            quadrature: squares.sum::<f64>().sqrt(),
            rounding: 4.0 * f64::EPSILON * self.cancellation() * size.fold(0.0, f64::max),
            by_seed: self.seeds.iter().zip(&estimates).map(as_part).collect(),
        }
    }
}

impl Weighted {
    /// None if one seed made the weights. `memory` is the correlation time, in seeds.
    pub(super) fn noise(&self, runs: Runs, memory: f64) -> Option<Noise> {
        match self.by_seed.is_empty() {
            true => Some(Noise {
                standard_error: 0.0,
                freedom: usize::MAX,
            }),
            false => runs.noise(&self.by_seed, memory),
        }
    }

    /// The correlation of this mean's noise with that of the `plain` one, through the seeds that they share.
    pub(super) fn correlation(&self, plain: &Plain) -> f64 {
        let of_plain: std::collections::HashMap<Seed, Moments> =
            plain.by_seed.iter().copied().collect();
        let pair = |(seed, own): &(Seed, Moments)| Some((own.mean, of_plain.get(seed)?.mean));
        let (own, other): (Vec<f64>, Vec<f64>) = self.by_seed.iter().filter_map(pair).unzip();
        let [one, two] = [&own, &other].map(|values| Moments::of(values, None));
        let products = own.iter().zip(&other);
        let products = products.map(|(own, other)| (own - one.mean) * (other - two.mean));
        let seeds = ((self.by_seed.len() * plain.by_seed.len()) as f64).sqrt();
        let correlation = products.sum::<f64>() / seeds / one.variance.sqrt() / two.variance.sqrt();
        // Two points always lie on a line.
        match own.len() > 2 && correlation.is_finite() {
            true => correlation.clamp(-1.0, 1.0),
            false => 0.0,
        }
    }

    /// Where the `plain` mean is itself what is sought.
    pub fn bars_beside_record(&self, plain: &Plain) -> Option<Bars> {
        let gap = (self.mean - plain.mean).abs();
        Some(Bars {
            noise: self.rounding,
            ..Bars::of_bias(gap + plain.error_bar()? + self.rounding)
        })
    }

    /// There is no `plain` mean of most quantities that only members have.
    pub fn bars(
        &self,
        setting: Setting,
        plain: Option<&Plain>,
        is_of_members: bool,
    ) -> Option<Bars> {
        let memory = plain
            .filter(|_| !is_of_members)
            .map_or(setting.memory, |plain| plain.memory);
        let noise = self.noise(setting.runs, memory);
        // Weights from one seed are taken to be as noisy as that seed's own mean.
        let of_one_seed =
            |plain: &Plain| Some(plain.noise?.deviation() * (plain.by_seed.len() as f64).sqrt());
        let deviation = noise
            .map(Noise::deviation)
            .or_else(|| of_one_seed(plain?))
            .unwrap_or(0.0);

        // Few members tell their spread only roughly, and one not at all.
        let spread =
            (self.members > 1).then(|| self.spread * student_95(self.members - 1) / NORMAL_95);
        let spread_of_bias =
            spread.unwrap_or(0.0) * if is_of_members { BEYOND_STATES } else { 1.0 };
        let quadrature = if setting.has_curves {
            self.quadrature
        } else {
            0.0
        };
        let of_state = plain.filter(|_| !is_of_members);
        let is_reached =
            of_state.is_none_or(|plain| !plain.varies() || self.reach >= REACHED * plain.spread);
        let bias = match self.scatter {
            // Variants tell the bias without samples, which then count only where they show more.
            Some(scatter) => (scatter / SCATTER).max(setting.misfit.evident * spread_of_bias),
            None => {
                let of_samples = of_state.map_or(0.0, |plain| plain.rare.hypot(plain.unfinished));
                (setting.misfit.likely * spread_of_bias).hypot(of_samples)
            }
        };
        let bias = bias.hypot(quadrature);
        let expected = bound(deviation, bias, None);

        let whole = match plain {
            None => spread.map(|_| expected)?,
            Some(plain) => {
                let comparison = Comparison {
                    gap: self.mean - plain.mean,
                    deviation: plain.error_bar()? / NORMAL_95,
                    correlation: self.correlation(plain),
                    spread: plain.spread,
                };
                match noise.and(spread).filter(|_| is_reached) {
                    Some(_) => bound(deviation, bias, Some(comparison)),
                    None => plain_bound(comparison),
                }
            }
        };
        let of_noise = NORMAL_95 * deviation + self.rounding;
        Some(Bars {
            whole: (whole + self.rounding).max(noise.map_or(0.0, |_| of_noise)),
            noise: of_noise,
            expected: expected + self.rounding,
        })
    }
}
