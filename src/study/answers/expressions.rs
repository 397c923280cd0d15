//! The answers for expressions, which may name what only members have.

use super::case::{Answer, Case, Weighing};
use super::library::{Averages, LYAPUNOV, StoredLibrary};
use super::observables::{AtExponents, Observables, OfState, Place};
use super::samples::Reading;
use crate::tables::{column, folder, schema};
use science::averages::noise::Noise;
use science::averages::plain::{Plain, missed_variance};
use science::averages::values::{Range, Values};
use science::error::{Error, Result};
use science::expr::{Formulas, Scope};
use science::numerics::stats::{Moments, standard_error};
use science::state::points::View;

/// With so many seeds or blocks, their means tell the noise without a second reading of the trajectories.
const ENOUGH_SEEDS: usize = 8;
/// A tangent vector may gain or lose so many factors of e while it aligns.
const ALIGNMENT: f64 = 3.0;
/// The degrees of freedom of the exponent in the table `reference`.
const REFERENCE_FREEDOM: usize = 15;

struct Expression {
    /// None if a varied parameter gives it another meaning than in the spec.
    text: Option<String>,
    formulas: Formulas,
    is_of_members: bool,
}

pub struct Expressions<'a> {
    case: &'a Case<'a>,
    scope: Scope,
    /// The names that stand for what only members have.
    given: Vec<String>,
    /// The place of `lyapunov` among them.
    exponent: Option<usize>,
    all: Vec<Expression>,
}

impl<'a> Expressions<'a> {
    /// Without a `library`, only the exponent can be named beside the state, and only if the run has measured it.
    pub fn new(case: &'a Case, library: Option<&StoredLibrary>) -> Result<Self> {
        let is_free = !case
            .space
            .variables
            .names()
            .iter()
            .any(|name| name == LYAPUNOV);
        let names: Vec<String> = match library {
            Some(library) => library.given.keys().cloned().collect(),
            None => Vec::from_iter(exponent(case)?.filter(|_| is_free).map(|_| LYAPUNOV.into())),
        };
        Ok(Self {
            case,
            given: names.clone(),
            exponent: names.iter().position(|name| name == LYAPUNOV),
            scope: case.space.scope.clone().with_extras(names),
            all: Vec::new(),
        })
    }

    pub fn push(&mut self, text: &str, parameter: Option<(String, f64)>) -> Result<()> {
        let is_varied = parameter.is_some();
        let formulas = match parameter {
            Some(parameter) => Formulas::parse(&[text], &self.scope.clone().with([parameter])),
            None => Formulas::parse(&[text], &self.scope),
        };
        let formulas = formulas.map_err(|error| self.with_remedy(error))?;
        let first = self.case.space.variables.width();
        self.all.push(Expression {
            text: (!is_varied).then(|| text.trim().into()),
            is_of_members: (first..first + self.given.len())
                .any(|variable| formulas.uses(variable)),
            formulas,
        });
        Ok(())
    }

    /// The parser knows nothing of members.
    fn with_remedy(&self, error: Error) -> Error {
        let mut text = error.to_string();
        if !text.contains("unknown symbol") {
            return error;
        }
        if !self.given.is_empty() {
            text += &format!(". Beside the state there is {}", self.given.join(", "));
        }
        if text.contains(&format!("unknown symbol `{LYAPUNOV}`")) {
            text += ". No exponent is known here: members from files need `floquet_exponent` in their library, and the \
                     plain mean needs a `system` without a `stop`";
        }
        Error::input(text)
    }

    pub fn formulas(&self, index: usize) -> &Formulas {
        &self.all[index].formulas
    }

    pub fn is_of_members(&self, index: usize) -> bool {
        self.all[index].is_of_members
    }

    /// The samples' own means. Those of the spec's observables are over all samples, and the others over those read.
    pub fn plain(&self, reading: Reading) -> Result<Vec<Option<Plain>>> {
        let samples = self.case.samples.as_ref();
        let seed_means = |own: &Expression| samples?.seed_means(own.text.as_ref()?);
        let needed = |own: &Expression| match seed_means(own) {
            _ if own.is_of_members => None,
            Some(seeds) if seeds.len() >= ENOUGH_SEEDS => Some(Reading::Probes),
            Some(_) => Some(Reading::Quick),
            None => Some(reading),
        };

        let mut means = vec![None; self.all.len()];
        for reading in [Reading::Probes, Reading::Quick, Reading::All] {
            let places =
                (0..self.all.len()).filter(|&index| needed(&self.all[index]) == Some(reading));
            let formulas = places.clone().map(|index| self.formulas(index)).collect();
            let found = self.case.plain(
                &OfState(formulas, self.case.space.symmetry.as_ref()),
                reading,
            )?;
            places
                .clone()
                .zip(found)
                .for_each(|(index, mean)| means[index] = mean);

            let Some(samples) = samples.filter(|own| own.is_thinned(reading)) else {
                continue;
            };
            let known =
                |index: usize| Some((index, samples.variance(self.all[index].text.as_ref()?)?));
            let known: Vec<(usize, f64)> = places.filter_map(known).collect();
            let formulas: Vec<&Formulas> = known.iter().map(|own| self.formulas(own.0)).collect();
            let seen = samples.moments_of_probes(&formulas, self.case.space.symmetry.as_ref())?;
            for ((index, all), seen) in known.into_iter().zip(seen) {
                if let Some(missed) = missed_variance(all, seen) {
                    means[index] = means[index].take().map(|mean| mean.with_missed(missed));
                }
            }
        }
        for (own, mean) in self.all.iter().zip(&mut means) {
            if own.is_of_members && own.text.as_deref() == Some(LYAPUNOV) {
                *mean = exponent(self.case)?;
            } else if self.has_exponent(own) && !self.has_values(own) {
                *mean = self.at_measured_exponent(own, reading)?;
            } else if let Some((seeds, samples)) = seed_means(own).zip(samples) {
                *mean = mean
                    .take()
                    .map(|mean| mean.completed(seeds.clone(), samples.runs))
                    .map(|mean| self.case.as_meant(mean, true));
            }
        }
        Ok(means)
    }

    fn uses_given(&self, own: &Expression, place: usize) -> bool {
        own.formulas.uses(self.case.space.variables.width() + place)
    }

    fn has_exponent(&self, own: &Expression) -> bool {
        self.exponent
            .is_some_and(|place| self.uses_given(own, place))
    }

    fn has_values(&self, own: &Expression) -> bool {
        (0..self.given.len())
            .any(|place| Some(place) != self.exponent && self.uses_given(own, place))
    }

    fn at_exponents<'b>(&'b self, own: &'b Expression, exponents: [f64; 3]) -> AtExponents<'b> {
        AtExponents {
            formulas: &own.formulas,
            group: self.case.space.symmetry.as_ref(),
            given: self.given.len(),
            place: self.exponent.unwrap_or(0),
            exponents,
        }
    }

    /// The samples' own mean, with the exponent of tangent vectors and its error.
    fn at_measured_exponent(&self, own: &Expression, reading: Reading) -> Result<Option<Plain>> {
        let Some(measured) = exponent(self.case)? else {
            return Ok(None);
        };
        let Some((noise, bar)) = measured.noise.zip(measured.error_bar()) else {
            return Ok(None);
        };
        let around = [0.0, -bar, bar].map(|shift| measured.mean + shift);
        let means = self.case.plain(&self.at_exponents(own, around), reading)?;
        let [Some(centre), Some(below), Some(above)] = &means[..] else {
            return Ok(None);
        };
        let shift = (below.mean - centre.mean)
            .abs()
            .max((above.mean - centre.mean).abs());
        let slope = shift / bar.max(f64::MIN_POSITIVE);
        let noise = Noise {
            standard_error: slope * noise.standard_error,
            ..noise
        };
        let of_state = centre
            .error_bar()
            .filter(|_| centre.varies())
            .unwrap_or(0.0);
        Ok(Some(Plain {
            spread: slope * measured.spread + centre.spread,
            range: centre.range,
            misses: centre.misses.clone(),
            ..Plain::measured(centre.mean, noise, slope * measured.rare + of_state)
        }))
    }

    /// Marks the `answers` that are not linear in the exponent. Those that the samples cannot check, because they have
    /// `values` too, gain the exponent's own bar.
    pub fn judge_exponents(
        &self,
        library: &StoredLibrary,
        weighing: &Weighing,
        answers: &mut [Answer],
    ) -> Result<()> {
        let is_larger =
            |own: &Expression| self.has_exponent(own) && own.text.as_deref() != Some(LYAPUNOV);
        if !self.all.iter().any(is_larger) {
            return Ok(());
        }
        let mut alone = Self::new(self.case, Some(library))?;
        alone.push(LYAPUNOV, None)?;
        let plain = alone.plain(Reading::Quick)?;
        let exponent = alone
            .answers(weighing, &library.averages(&alone), &plain)
            .remove(0);
        let (low, width) = (exponent.range.low, exponent.range.width());
        if width <= 1e-6 * exponent.range.size() {
            return Ok(());
        }

        // Unequal steps do not take an odd function for a line.
        let exponents = [0.0, 0.4, 1.0].map(|share| low + share * width);
        for (own, answer) in self
            .all
            .iter()
            .zip(answers)
            .filter(|pair| is_larger(pair.0))
        {
            let averages = library.averages(&self.at_exponents(own, exponents));
            let at = [0, 1, 2].map(|index| averages.of(index, &weighing.weights.members));
            let slopes = [0, 1].into_iter().flat_map(|step| {
                let pairs = at[step].iter().zip(&at[step + 1]);
                pairs.map(move |(one, next)| {
                    (next.mean - one.mean) / (exponents[step + 1] - exponents[step])
                })
            });
            let slopes = Range::of(&slopes.collect::<Vec<_>>());
            let rounding = 1e-13 * answer.range.size() / width;
            answer.is_nonlinear =
                !slopes.is_bounded() || slopes.width() > 1e-6 * slopes.size() + rounding;
            if let (None, Some(bar), Some(more)) =
                (&answer.plain, &mut answer.error_bar, exponent.error_bar)
                && exponent.plain.is_some()
                && slopes.is_bounded()
            {
                *bar += slopes.size() * more;
            }
        }
        Ok(())
    }

    /// From their `averages` over a library, and their `plain` means.
    pub fn answers(
        &self,
        weighing: &Weighing,
        averages: &Averages,
        plain: &[Option<Plain>],
    ) -> Vec<Answer> {
        let answer = |(index, plain): (usize, &Option<Plain>)| {
            weighing.answer(averages, index, plain.clone(), self.is_of_members(index))
        };
        plain.iter().enumerate().map(answer).collect()
    }
}

impl Observables for Expressions<'_> {
    fn count(&self) -> usize {
        self.all.len()
    }

    fn at(&self, place: Place, states: &View) -> Vec<Values> {
        let formulas: Vec<&Formulas> = self.all.iter().map(|own| &own.formulas).collect();
        Values::of(
            &formulas,
            self.case.space.symmetry.as_ref(),
            states,
            place.given(),
        )
    }
}

/// The largest Lyapunov exponent, from tangent vectors: the reference's if it was measured, or else a rough one.
fn exponent(case: &Case) -> Result<Option<Plain>> {
    let Some(stretching) = &case.manifest.stretching else {
        return Ok(None);
    };
    let reference =
        folder::read(case.folder, &schema::REFERENCE)?.matching(column::OBSERVABLE, LYAPUNOV)?;
    if reference.flags(column::EXACT)? == [false] {
        let noise = Noise {
            standard_error: reference.floats(column::STANDARD_ERROR)?[0],
            freedom: REFERENCE_FREEDOM,
        };
        return Ok(Some(Plain::measured(
            reference.floats(column::MEAN)?[0],
            noise,
            0.0,
        )));
    }

    let exponents = &stretching.exponents;
    Ok(standard_error(exponents).map(|standard_error| {
        let freedom = exponents.len() - 1;
        let noise = Noise {
            standard_error,
            freedom,
        };
        Plain::measured(
            Moments::of(exponents, None).mean,
            noise,
            ALIGNMENT / stretching.duration,
        )
    }))
}
