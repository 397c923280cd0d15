//! The warnings about answers.

use super::case::{Answer, Weighing};
use crate::report::{About, with_error};
use science::averages::weighted::CANCELLING;
use science::numerics::stats::round_to_digits;
use science::numerics::student::NORMAL_95;
use science::response::sum_rules;
use science::warning::{Code, Warning};

pub const SUM_RULES: &str = "sum_rules";

/// A bias above this share of an observable's spread is never taken for a library's due.
const TOLERABLE_BIAS: f64 = 0.05;
/// So rarely may chance make any of some answers disagree.
const BY_CHANCE: f64 = 0.005;

/// Whether the spec accepts the code.
pub fn allowed(about: &About, warning: &Warning) -> bool {
    let mut codes = about.spec["allow"].as_array().into_iter().flatten();
    codes.any(|code| *code == warning.code.as_str())
}

/// The warnings of the run that bear on a new answer from a `library`, or from none.
pub fn of_run(about: &About, library: Option<&str>) -> Vec<Warning> {
    use Code::{
        CancellingWeights, CorrelatedBlocks, Disagrees, NoResponse, OutOfRange, UnevenGrid,
    };
    let labels = about.spec["libraries"]
        .as_object()
        .into_iter()
        .flat_map(|all| all.keys());
    let others = labels.filter(|label| Some(label.as_str()) != library);
    let others: Vec<String> = others.map(|label| format!("{label}: ")).collect();

    let bears = |warning: &&Warning| {
        let has = |code: &Code| code.name() == warning.code;
        let is_of_other_answers = [
            CancellingWeights,
            CorrelatedBlocks,
            Disagrees,
            NoResponse,
            OutOfRange,
            UnevenGrid,
        ]
        .iter()
        .any(has);
        let is_of_other_library = others.iter().any(|label| warning.text.starts_with(label));
        !(is_of_other_answers || is_of_other_library || (library.is_none() && has(&Code::Scales)))
    };
    about.warnings.iter().filter(bears).cloned().collect()
}

/// One warning of each kind for the `answers`, which have these `names`.
pub fn doubts(
    about: &About,
    weighing: Option<&Weighing>,
    names: &[impl AsRef<str>],
    answers: &[Answer],
) -> Vec<Warning> {
    let first = |code: Code, text_of: &dyn Fn(&str, &Answer) -> Option<String>| {
        let pairs = names.iter().zip(answers);
        let mut texts = pairs.filter_map(|(name, answer)| text_of(name.as_ref(), answer));
        let text = texts.next()?;
        Some(code.warn(match texts.count() {
            0 => text,
            more => format!("{text}. The same holds for {more} more"),
        }))
    };

    let mut warnings = Vec::new();
    if let Some(weighing) = weighing {
        let method = &weighing.weights.method;
        let count = answers.len();
        let of_weights = [
            cancelling(about, weighing),
            first(Code::Disagrees, &|name, answer| {
                disagreement(method, name, answer, count)
            }),
            first(Code::OutOfRange, &|name, answer| {
                out_of_range(method, name, answer)
            }),
        ];
        let library = &weighing.weights.library;
        warnings.extend(
            of_weights
                .iter()
                .flatten()
                .map(|warning| warning.within(library)),
        );
    }
    warnings.extend(first(Code::CorrelatedBlocks, &|name, answer| {
        too_short(about, name, answer)
    }));
    warnings.extend(first(Code::RareValues, &rare_values));
    warnings.extend(first(Code::Nonlinear, &nonlinear));
    warnings
}

fn nonlinear(name: &str, answer: &Answer) -> Option<String> {
    answer.is_nonlinear.then(|| {
        format!(
            "`{name}` is not linear in `lyapunov`, so its mean over the members, each with its own exponent, is not its \
             value at the system's exponent. Estimate `lyapunov` by itself, and put that into the expression"
        )
    })
}

fn rare_values(name: &str, answer: &Answer) -> Option<String> {
    let variable = answer.plain.as_ref()?.misses.as_ref()?;
    Some(format!(
        "the samples have rare values of `{variable}` that the table `probes` misses, with over half of its variance, so \
         the mean of `{name}` and its error bar may miss them too. Add the expression to the spec's `observables`, whose \
         means are over all samples"
    ))
}

fn cancelling(about: &About, weighing: &Weighing) -> Option<Warning> {
    let (method, size) = (&weighing.weights.method, weighing.mixture.cancellation());
    if about.kind(method) == SUM_RULES {
        return sum_rules::have_failed(&weighing.mixture.weights).then(|| {
            Code::CancellingWeights.warn(format!(
                "the weights of {method} have Σ|w| = {}, and it is near 1 where the rules hold. So the orbits stop short of \
                 the attractor's edge, or the system is not hyperbolic, and these means are no better than the samples show. \
                 Take `cover: true` with a larger `count`; failing that, lsw_gls or `--method direct`",
                round_to_digits(size, 2)
            ))
        });
    }
    (size > CANCELLING).then(|| {
        Code::CancellingWeights.warn(format!(
            "the weights of {method} have Σ|w| = {}, so they magnify whatever the kernel does not see, such as a rough \
             observable or an exponent. Take lsw_sparse, whose weights cannot cancel, or `--method direct`",
            round_to_digits(size, 2)
        ))
    })
}

/// The weighted mean's own bar would hide the gap, which it includes. So the bar that was to be expected counts.
fn disagreement(method: &str, name: &str, answer: &Answer, count: usize) -> Option<String> {
    let (plain, bars) = answer.plain.as_ref().zip(answer.bars)?;
    let of_samples = plain.error_bar()?;
    let expected = bars
        .expected
        .min(bars.noise + TOLERABLE_BIAS * plain.spread);
    let caution = (2.0 * (count as f64 / BY_CHANCE).ln()).sqrt() / NORMAL_95;
    let gap = (answer.estimate - plain.mean).abs();
    (gap > (expected + of_samples).max(caution * of_samples.hypot(bars.noise))).then(|| {
        format!(
            "{method} gives {} for `{name}`, and the trajectories themselves {}. The error bar includes the gap, and \
             would be {:?} without it. Take `--method direct`, or more members",
            with_error(answer.estimate, answer.error_bar.unwrap_or(bars.whole)),
            with_error(plain.mean, of_samples),
            round_to_digits(expected, 2)
        )
    })
}

fn out_of_range(method: &str, name: &str, answer: &Answer) -> Option<String> {
    let range = answer.range;
    // A few members need not span a quantity that the samples do not show.
    let margin =
        if answer.is_of_members { 0.5 } else { 1e-9 } * range.width() + 1e-12 * range.size();
    let is_outside = !(range.low - margin..=range.high + margin).contains(&answer.estimate);
    is_outside.then(|| {
        let [estimate, low, high] = [answer.estimate, range.low, range.high].map(|value| round_to_digits(value, 4));
        format!(
            "the negative weights of {method} give {estimate:?} for `{name}`, whose values lie between {low:?} and \
             {high:?}. Take lsw_sparse, which has none, or `--method direct`"
        )
    })
}

fn too_short(about: &About, name: &str, answer: &Answer) -> Option<String> {
    let times = answer.plain.as_ref()?.too_few_times?;
    let remedy = match about.has_record() {
        true => {
            "Take a longer record, or several as files of their own; other `blocks` do not help"
        }
        false => "Take more `seeds`, or a larger `grid.N`",
    };
    Some(format!(
        "the samples span only about {times:.0} correlation times of `{name}`, too few to tell its noise, so the error bar \
         is a rough one. {remedy}"
    ))
}
