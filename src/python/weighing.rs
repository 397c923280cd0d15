//! Any method on arrays, in steps between which the caller may stop it.

use std::collections::HashMap;
use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;

use crate::kinds::methods::{BATCHES, Given, KINDS, Method, Needs};
use crate::settings::forms::Auto;
use crate::settings::{Problem, find_kind, read};
use science::averages::weighted::{CANCELLING, Mixture};
use science::error::{Error, Result};
use science::ids::MemberId;
use science::kernel::landmarks::{self, Features, Pool, Rank};
use science::kernel::{Correlator, Kernel, Space, theta};
use science::numerics::stats::Moments;
use science::state::points::{Points, View};
use science::state::scales::Scales;
use science::warning::{Code, Warning};
use science::weights::gram::Gram;
use science::weights::markov::{MAX_MEMBERS, Voronoi};
use science::weights::noise::{Mean, Noise, covariance};
use science::weights::reach::{self, BLIND};

/// Hears of the share of the work that is done, and says whether to go on.
pub type Watcher<'a> = dyn FnMut(f64) -> bool + 'a;

pub struct Request {
    method: Box<dyn Method>,
    kernel: Kernel,
    theta: Auto,
}

/// What a method is handed.
struct Question {
    matrix: Gram,
    noise: Option<Arc<Noise>>,
    targets: Mat<f64>,
    /// Of the members' weights when they are free, if the kernel is used.
    total_weight: Option<f64>,
}

impl Request {
    /// The settings are spelled as in a spec.
    pub fn new(
        kind: &str,
        settings: HashMap<String, String>,
        shape: &str,
        theta: &str,
        scales: Option<Vec<f64>>,
        has_automatic_scales: bool,
    ) -> Result<Self> {
        let refusal = |key: &'static str| move |problem: Problem| Error::input(problem.under(key));
        let settings = settings
            .into_iter()
            .map(|(key, value)| (key.into(), value.into()))
            .collect();
        let kind = find_kind(KINDS, kind).map_err(refusal("method"))?;
        let method =
            (kind.read)(serde_yaml::Value::Mapping(settings), &[]).map_err(refusal(kind.name))?;
        method.check().map_err(refusal(kind.name))?;

        let is_usable = |value: &f64| (1e-100..=1e100).contains(value);
        let theta = read(theta.into(), &[]).map_err(refusal("theta"))?;
        if matches!(theta, Auto::Value(theta) if !is_usable(&theta))
            || !scales.iter().flatten().all(is_usable)
        {
            return Err(Error::input(
                "theta and scales must be positive (1e-100 to 1e100)",
            ));
        }
        let scales = if has_automatic_scales {
            Scales::Auto
        } else {
            scales.map_or(Scales::Unit, Scales::Given)
        };
        let kernel = Kernel {
            shape: read(shape.into(), &[]).map_err(refusal("kernel"))?,
            metric: scales.into(),
        };
        Ok(Self {
            method,
            kernel,
            theta,
        })
    }

    /// The members and the samples have states of one size, as do the scales.
    pub fn weigh(
        &self,
        members: &[Points],
        samples: &View,
        watcher: &mut Watcher,
    ) -> Result<(Vec<f64>, Vec<Warning>)> {
        let pool = rayon::ThreadPoolBuilder::new()
            .build()
            .map_err(Error::failed)?;
        let pass = &mut SamplePass {
            pool,
            watcher,
            done: 0,
            total: samples.len(),
        };
        let question = match self.method.needs() {
            Needs::Nothing => Question::of_targets(Mat::zeros(0, 1)),
            Needs::Correlations => self.correlations(members, samples, pass)?,
            Needs::Features => self.features(members, samples, pass)?,
            Needs::Visits => self.visits(members, samples, pass)?,
            Needs::Multipliers { .. }
            | Needs::Responses
            | Needs::Means
            | Needs::SamplesAlone
            | Needs::Answers => {
                return Err(Error::input(
                    "this method needs more than arrays; use it in a spec, with `birkhoff.run`",
                ));
            }
        };

        let given = Given {
            order: &MemberId::all(members.len()).collect::<Vec<_>>(),
            members: &[],
            matrix: &question.matrix,
            noise: question.noise.as_ref(),
            samples: &[samples.len() as i64],
        };
        let weights = self
            .method
            .solver(&given)?
            .solve(members.len(), question.targets.as_ref())?;
        if !weights.is_all_finite() {
            return Err(Error::failed(
                "the weights are not finite; raise `alpha`, or change θ",
            ));
        }

        let weights = weights.col_as_slice(0).to_vec();
        let evidence = self
            .far_from_members(members, samples)
            .or_else(|| reach::unmatched(question.total_weight?, members.len()));
        let poor = evidence.map(|evidence| {
            Code::PoorLibrary.warn(format!(
                "{evidence}. Take more or longer members, from where the samples are"
            ))
        });
        let warnings = [
            cancelling(&weights),
            poor,
            self.blind_spot(members, samples),
        ];
        Ok((weights, warnings.into_iter().flatten().collect()))
    }

    fn far_from_members(&self, members: &[Points], samples: &View) -> Option<String> {
        const FEWEST: usize = 30;
        const LOOKED_AT: usize = 1500;
        if samples.columns.len() > reach::FEW_VARIABLES || samples.len() < FEWEST {
            return None;
        }
        let rows = (0..samples.len()).step_by(samples.len().div_ceil(LOOKED_AT));
        let samples = samples.select(&rows.collect::<Vec<_>>());
        let chart = self.kernel.metric.over(members);
        let share = reach::share_far(&chart.place_all(members), &chart.place(&samples));
        (share > reach::OUTSIDE).then(|| {
            format!(
                "about {:.0} % of the samples lie far from every member",
                100.0 * share
            )
        })
    }

    fn theta(&self, members: &[Points]) -> Result<f64> {
        match self.theta {
            Auto::Value(theta) => Ok(theta),
            Auto::Auto => theta::automatic(&self.kernel, members),
        }
    }

    fn correlations(
        &self,
        members: &[Points],
        samples: &View,
        pass: &mut SamplePass,
    ) -> Result<Question> {
        let correlator = Correlator::new(&self.kernel, self.theta(members)?, members);
        pass.total += members.iter().map(Points::len).sum::<usize>();
        let rows = members
            .iter()
            .map(|member| pass.means(&correlator, &member.view()))
            .collect::<Result<Vec<_>>>()?;
        let matrix = Gram::Whole(Mat::from_fn(rows.len(), rows.len(), |p, q| {
            rows[p.max(q)][p.min(q)]
        }));

        let b = pass.means(&correlator, samples)?;
        Ok(Question {
            total_weight: reach::total_weight(&matrix, &b),
            matrix,
            noise: None,
            targets: Mat::from_fn(b.len(), 1, |p, _| b[p]),
        })
    }

    fn features(
        &self,
        members: &[Points],
        samples: &View,
        pass: &mut SamplePass,
    ) -> Result<Question> {
        let space = Space::new(&self.kernel, self.theta(members)?, None, members);
        let pool = Pool::new(&space, members);
        let places: Vec<_> = landmarks::choose(&space, &pool, Rank::FOR_NOISE)
            .into_iter()
            .map(|(place, _)| place)
            .collect();
        let features = Features::new(space, landmarks::states_at(members, &places))
            .ok_or_else(|| Error::no_convergence("the choice of landmarks"))?;
        let covariance = covariance(
            &mut features.at(&pool.points, features.len()),
            pool.points.weights.as_deref().unwrap_or_default(),
        );

        let correlator = features.correlator();
        pass.total += members.iter().map(Points::len).sum::<usize>();
        let mut means =
            |measures: &[View]| -> Result<Mat<f64>> {
                let sums = measures
                    .iter()
                    .map(|measure| pass.means(&correlator, measure))
                    .collect::<Result<Vec<_>>>()?;
                Ok(features.of_kernel_means(Mat::from_fn(
                    features.len(),
                    sums.len(),
                    |row, column| sums[column][row],
                )))
            };
        let of_members = means(&members.iter().map(Points::view).collect::<Vec<_>>())?;
        let bound = |batch: usize| batch * samples.len() / BATCHES;
        let batches = (0..BATCHES).map(|batch| samples.slice(bound(batch)..bound(batch + 1)));
        let batches: Vec<View> = batches.filter(|batch| batch.len() > 0).collect();
        let mean = Mean::of_batches(
            means(&batches)?.as_ref(),
            &batches.iter().map(View::total_weight).collect::<Vec<_>>(),
        );

        let b: Vec<f64> = (of_members.transpose() * &mean.mean)
            .iter()
            .copied()
            .collect();
        let matrix = Gram::Factored(of_members);
        Ok(Question {
            total_weight: reach::total_weight(&matrix, &b),
            matrix,
            noise: Some(Arc::new(Noise::new(covariance.as_ref())?)),
            targets: Mean::stacked(&[mean], BATCHES),
        })
    }

    fn visits(
        &self,
        members: &[Points],
        samples: &View,
        pass: &mut SamplePass,
    ) -> Result<Question> {
        const CELL_BYTES: f64 = 2e8;
        const ROWS: usize = 1 << 14;
        if members.len() > MAX_MEMBERS {
            return Err(Error::input(format!(
                "Markov weights are limited to {MAX_MEMBERS} members"
            )));
        }
        let chart = self.kernel.metric.over(members);
        let order = MemberId::all(members.len()).collect();
        let voronoi = Voronoi::new(
            &chart.place_all(members),
            &[order],
            &[members.len()],
            CELL_BYTES,
        );

        chart.with_placed(&samples.slice(0..samples.len().min(ROWS)), |placed| {
            voronoi.prepare(placed)
        });

        let counts = pass.add_up(samples, ROWS, |chunk| {
            let counts = chart.with_placed(chunk, |placed| voronoi.counts(placed, 1.0));
            counts.into_iter().map(|count| count as f64).collect()
        })?;
        Ok(Question::of_targets(Mat::from_fn(
            counts.len(),
            1,
            |p, _| counts[p],
        )))
    }

    /// Of a few variables, one that hardly counts in distances. More are taken for a field.
    fn blind_spot(&self, members: &[Points], samples: &View) -> Option<Warning> {
        if samples.columns.len() > reach::FEW_VARIABLES || self.method.needs() == Needs::Nothing {
            return None;
        }
        let scales = self.kernel.metric.over(members).scales;
        let spread =
            |(column, scale): (&&[f64], &f64)| Some(Moments::of(column, None).spread()? / scale);
        let spreads = || samples.columns.iter().zip(&scales).filter_map(spread);
        let least = spreads().reduce(f64::min)?;
        let ratio = spreads().reduce(f64::max)? / least;

        let is_resolved = matches!(self.theta, Auto::Value(theta) if least * least > theta);
        (ratio > BLIND && !is_resolved).then(|| {
            Code::Scales.warn(format!("one variable varies {ratio:.0} times less than another, so distances all but ignore it. Say scales=\"auto\""))
        })
    }
}

fn cancelling(weights: &[f64]) -> Option<Warning> {
    let size = Mixture::new(&[weights.to_vec()], Vec::new())?.cancellation();
    (size > CANCELLING).then(|| {
        Code::CancellingWeights.warn(format!(
            "the weights have Σ|w| = {size:.0}, so they magnify whatever the kernel does not see, such as a rough \
             observable or an exponent. Say method=\"lsw_sparse\", whose weights cannot cancel"
        ))
    })
}

impl Question {
    fn of_targets(targets: Mat<f64>) -> Self {
        Self {
            matrix: Gram::Whole(Mat::new()),
            noise: None,
            targets,
            total_weight: None,
        }
    }
}

/// Goes through states on every processor, and reports after each round.
struct SamplePass<'a, 'b> {
    pool: rayon::ThreadPool,
    watcher: &'a mut Watcher<'b>,
    done: usize,
    total: usize,
}

impl SamplePass<'_, '_> {
    /// Adds up what `sums` gives for chunks of so many `rows`, in their order.
    fn add_up(
        &mut self,
        states: &View,
        rows: usize,
        sums: impl Fn(&View) -> Vec<f64> + Sync,
    ) -> Result<Vec<f64>> {
        let mut totals = Vec::new();
        for round in states.chunks(rows * self.pool.current_num_threads()) {
            let chunks: Vec<View> = round.chunks(rows).collect();
            for part in self
                .pool
                .install(|| chunks.par_iter().map(&sums).collect::<Vec<_>>())
            {
                totals.resize(part.len(), 0.0);
                totals
                    .iter_mut()
                    .zip(part)
                    .for_each(|(total, sum)| *total += sum);
            }
            self.done += round.len();
            if !(self.watcher)(self.done as f64 / self.total as f64) {
                return Err(Error::failed("interrupted"));
            }
        }
        Ok(totals)
    }

    fn means(&mut self, correlator: &Correlator, states: &View) -> Result<Vec<f64>> {
        let weight = states.total_weight();
        let sums = self.add_up(states, correlator.rows_in_a_moment(), |chunk| {
            correlator.sums(chunk)
        })?;
        Ok(sums.into_iter().map(|sum| sum / weight).collect())
    }
}
