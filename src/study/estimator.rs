//! One way to a mean in one case: by some weights, or as the plain mean of the samples.

use std::path::Path;

use super::answers::{
    self, Answer, Case, Expressions, Observables, Reading, StoredLibrary, Tabulated, Weighing,
};
use super::variation::Variation;
use crate::report::{Choice, SHARPER, Weights, with_error};
use science::error::{Error, Result};

/// So many expressions share one reading of the samples.
const AT_ONCE: usize = 512;

pub struct Estimator<'a> {
    pub case: &'a Case<'a>,
    /// None for the plain mean.
    weighed: Option<(StoredLibrary, Weighing<'a>)>,
}

impl<'a> Estimator<'a> {
    /// Those of the `choice`. The plain mean has none, and is the default where there are none.
    pub fn weights(case: &Case, choice: &Choice) -> Result<Option<Weights>> {
        let about = &case.manifest.about;
        let is_asked_for = match &choice.method {
            Some(method) => about.kind(method) == answers::DIRECT,
            None => choice.library.as_deref() == Some(answers::TRAJECTORY),
        };
        if !is_asked_for {
            let all = Weights::table(case.folder)?;
            // A case of a sweep whose motion is regular may have no library, though its spec does.
            let has_lost_libraries = about.spec["libraries"]
                .as_object()
                .is_some_and(|all| !all.is_empty())
                && !case.has_libraries();
            let is_open = choice.method.is_none() && choice.library.is_none();
            if has_lost_libraries {
                return Ok(None);
            } else if all.rows() > 0 || !is_open {
                return Weights::among(&all, about, choice).map(Some);
            }
        }

        let has_library = choice
            .library
            .as_ref()
            .is_some_and(|label| label != answers::TRAJECTORY);
        if has_library || choice.size.is_some() || choice.samples.is_some() {
            return Err(Error::input(
                "the plain mean takes all the samples and no library; leave out --library, -P and -N",
            ));
        }
        case.samples
            .as_ref()
            .map(|_| None)
            .ok_or_else(answers::outdated)
    }

    /// With one set of `weights`, or none.
    pub fn new(case: &'a Case, weights: &'a [Weights]) -> Result<Self> {
        let mut weighed = None;
        if !weights.is_empty() {
            let library = case.library(weights)?;
            let weighing = case.weighings(&library, weights)?.remove(0)?;
            weighed = Some((library, weighing));
        }
        Ok(Self { case, weighed })
    }

    pub fn weighing(&self) -> Option<&Weighing<'a>> {
        self.weighed.as_ref().map(|weighed| &weighed.1)
    }

    fn library(&self) -> Option<&StoredLibrary> {
        self.weighed.as_ref().map(|weighed| &weighed.0)
    }

    /// Of the variables and the members' values.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        let given = self
            .library()
            .into_iter()
            .flat_map(|library| library.given.keys());
        self.case.space.variables.names().iter().chain(given)
    }

    pub fn expressions(&self) -> Result<Expressions<'a>> {
        Expressions::new(self.case, self.library())
    }

    pub fn reading(&self) -> Reading {
        self.weighed
            .as_ref()
            .map_or(Reading::All, |_| Reading::Quick)
    }

    /// An answer for each text and each value of a varied parameter, and what each is called in messages.
    pub fn of_expressions(
        &self,
        texts: &[String],
        variation: Option<&Variation>,
    ) -> Result<(Vec<String>, Vec<Answer>)> {
        let parameters = variation.map_or(vec![None], |Variation { name, values }| {
            values
                .iter()
                .map(|&value| Some((name.clone(), value)))
                .collect()
        });
        if let Some(Variation { name, .. }) = variation {
            self.check_dependence(texts, name)?;
        }
        let rows = texts
            .iter()
            .flat_map(|text| parameters.iter().map(move |own| (text, own)));
        let rows: Vec<_> = rows.collect();
        let name = |(text, parameter): &(&String, &Option<(String, f64)>)| match parameter {
            Some((name, value)) => format!("{text} with {name} = {value}"),
            None => text.to_string(),
        };
        let names: Vec<String> = rows.iter().map(name).collect();

        let mut found = Vec::new();
        for (rows, names) in rows.chunks(AT_ONCE).zip(names.chunks(AT_ONCE)) {
            let mut expressions = self.expressions()?;
            rows.iter()
                .try_for_each(|&(text, parameter)| expressions.push(text, parameter.clone()))?;
            let plain = expressions.plain(self.reading())?;
            let answers = match &self.weighed {
                Some((library, weighing)) => {
                    let mut answers =
                        expressions.answers(weighing, &library.averages(&expressions), &plain);
                    expressions.judge_exponents(library, weighing, &mut answers)?;
                    answers
                }
                None => plain
                    .into_iter()
                    .map(|plain| plain.map(Answer::from))
                    .collect::<Option<_>>()
                    .ok_or_else(answers::outdated)?,
            };
            found.extend(
                checked(answers, names)?
                    .into_iter()
                    .map(Answer::without_seeds),
            );
        }
        Ok((names, found))
    }

    /// A parameter that no expression has would give a flat line, which looks like an answer.
    fn check_dependence(&self, texts: &[String], name: &str) -> Result<()> {
        let definitions = self.case.manifest.about.spec["system"]["define"].to_string();
        let is_separator = |letter: char| !letter.is_alphanumeric() && letter != '_';
        let mut words = texts
            .iter()
            .chain([&definitions])
            .flat_map(|text| text.split(is_separator));
        match words.any(|word| word == name) {
            true => Ok(()),
            false => Err(Error::input(format!(
                "--vary: no expression has `{name}`, so it would change nothing. To vary the system or the data, use \
                 `sweep` and `--case all`"
            ))),
        }
    }

    pub fn of_functions(&self, table: &Path, names: &[String]) -> Result<Vec<Answer>> {
        let functions = Tabulated::read(table, names.len())?;
        checked(self.of(&functions, Reading::Probes, false)?, names)
    }

    /// Of `observables` that the samples have, unless they are all of members.
    pub fn of(
        &self,
        observables: &dyn Observables,
        reading: Reading,
        are_of_members: bool,
    ) -> Result<Vec<Answer>> {
        let plain = match are_of_members {
            true => vec![None; observables.count()],
            false => self.case.plain(observables, reading)?,
        };
        let Some((library, weighing)) = &self.weighed else {
            let answers = plain.into_iter().map(|plain| plain.map(Answer::from));
            let lacking = || Error::input("the samples have no values of that; take a library");
            return answers.collect::<Option<_>>().ok_or_else(lacking);
        };
        let averages = library.averages(observables);
        let answer = |(index, plain)| weighing.answer(&averages, index, plain, are_of_members);
        Ok(plain.into_iter().enumerate().map(answer).collect())
    }

    /// Where the answers that were `found` come from.
    pub fn description(&self, found: &[Answer]) -> String {
        if let Some(weighing) = self.weighing() {
            return weighing.weights.description.clone();
        }
        let all = self
            .case
            .samples
            .as_ref()
            .map_or(0, |samples| samples.count());
        let is_even = self.case.samples.as_ref().is_none_or(|own| own.is_even);
        let roughly = if is_even { "the" } else { "about" };
        let counts = found
            .iter()
            .filter_map(|answer| Some(answer.plain.as_ref()?.samples));
        match counts.filter(|&count| count > 0).min() {
            None => "the growth of tangent vectors, on trajectories of their own".into(),
            // The weights of an uneven clock sum to the count only roughly.
            Some(read) if (read as f64) < 0.99 * all as f64 => format!(
                "the plain mean of {read} of {roughly} {all} samples; an expression in the spec's `observables` has them all"
            ),
            Some(_) if !is_even => {
                "the plain mean of all the samples, each weighted by its time".into()
            }
            Some(read) => format!("the plain mean of {read} samples"),
        }
    }

    /// Why a bar is missing or rests on less than usual, and where the plain mean is the better answer.
    pub fn remarks(&self, names: &[String], found: &[Answer]) -> Vec<String> {
        let first = |remark: &dyn Fn(&str, &Answer) -> Option<String>| {
            names
                .iter()
                .zip(found)
                .find_map(|(name, answer)| remark(name, answer))
        };
        let has_episodes = self.weighing().is_some_and(|own| own.departures.is_some());
        let is_of_record = self.case.manifest.about.is_of_record();
        let missing = |name: &str, answer: &Answer| {
            let cause = match &answer.plain {
                _ if self.case.samples.is_none() => {
                    "these results are of an earlier release; run the spec again"
                }
                None if has_episodes => {
                    "it is the same on every episode, so nothing shows how other stretches differ. They may well, if it counts rare events"
                }
                None => "one member cannot show how much it varies; take more",
                Some(_) => "one sample has no spread",
            };
            answer
                .error_bar
                .is_none()
                .then(|| format!("`{name}` has no error bar: {cause}"))
        };
        let unchecked = |name: &str, answer: &Answer| {
            answer.error_bar.filter(|_| answer.plain.is_none()).map(|_| {
                if has_episodes {
                    return format!("the error bar of `{name}` rests on how closely its values follow the record's variables. \
                                    It cannot know of events that none of the episodes has");
                }
                format!("the samples have no `{name}`, so its error bar rests on how well the weights fit the state. It can be \
                         too narrow for a rough quantity, such as a logarithm or a probability; if that is a function of the state, \
                         ask for it as an expression, which the samples check")
            })
        };
        let constant = |name: &str, answer: &Answer| {
            let is_unseen = answer.range.width() == 0.0
                && answer.plain.as_ref()?.samples > 0
                && answer.plain.as_ref()?.rare > 0.0;
            is_unseen.then(|| format!("`{name}` never changes, so its error bar is that of a probability too small to be met"))
        };
        let sharper = |name: &str, answer: &Answer| {
            let plain = answer.plain.as_ref()?;
            let bar = plain.error_bar()?;
            (SHARPER * bar + 1e-12 * answer.range.size() < answer.error_bar?).then(|| {
                let mean = with_error(plain.mean, bar);
                if is_of_record {
                    return format!("the record's own mean of `{name}` is {mean}, with `--method direct`");
                }
                format!("the plain mean is the better answer for `{name}`: {mean}, with `--method direct`")
            })
        };
        [
            first(&missing),
            first(&unchecked),
            first(&constant),
            first(&sharper),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

fn checked(answers: Vec<Answer>, names: &[String]) -> Result<Vec<Answer>> {
    match answers.iter().position(|answer| !answer.range.is_bounded()) {
        Some(index) => Err(Error::failed(format!(
            "`{}` is undefined or too large at some state of the library or of the samples",
            names[index]
        ))),
        None => Ok(answers),
    }
}
