//! Checks the `libraries` section.

use std::sync::Arc;

use super::data::{self, Aligned, Files};
use super::{Blame, Construction, Extent, Library, Problem, Source, Spec, require, types};
use crate::dynamics::Law;
use crate::error::{Error, Result, suggestion};
use crate::expr::{Formulas, Scope};
use crate::key::Key;
use crate::library::search::{self, Goal, Search};
use crate::library::snippets::Cut;
use crate::library::{self, Member, Multiplier, lorenz, words};
use crate::tables::Selection;

/// The most numbers in the points of one library (4 GB).
const MAX_NUMBERS: f64 = 5e8;
const MAX_MEMBERS: usize = 1_000_000;

pub struct Context<'a> {
    pub source: &'a Source,
    pub scope: &'a Scope,
    pub files: &'a mut Files,
    pub notes: &'a mut Vec<String>,
}

/// In the order of the spec, except that a library comes after the one that it matches.
pub fn resolve(spec: &Spec, mut context: Context) -> Result<Vec<Library>, Problem> {
    let mut entries: Vec<(&String, &types::Library)> = spec.libraries.iter().collect();
    entries.sort_by_key(|entry| {
        matches!(
            entry.1,
            types::Library::Snippets(types::Snippets {
                matched: Some(_),
                ..
            })
        )
    });

    let mut libraries: Vec<Library> = Vec::new();
    for (label, settings) in entries {
        let key = format!("libraries.{label}");
        require(
            label != "trajectory",
            &key,
            "`trajectory` is the library of the method `direct`; choose another label",
        )?;
        let (mut library, order, values) = match settings {
            types::Library::Orbits(orbits) => {
                (context.orbits(orbits, &key)?, orbits.order, &orbits.values)
            }
            types::Library::Snippets(snippets) => (
                context.snippets(snippets, &libraries, &key)?,
                snippets.order,
                &snippets.values,
            ),
            types::Library::Files(files) => {
                (context.members(files, &key)?, files.order, &files.values)
            }
        };
        if let Some(path) = values {
            library.values = context
                .values(path, library.size)
                .blame(&format!("{key}.values"))?;
        }
        libraries.push(Library {
            label: label.clone(),
            order,
            ..library
        });
    }

    Ok(libraries)
}

fn unlabelled(construction: Construction, size: Option<usize>) -> Library {
    let (has_orbits, has_exponents) = match construction {
        Construction::Words { .. } | Construction::Search { .. } => (true, true),
        Construction::Snippets { .. } => (false, true),
        Construction::Cuts { .. } | Construction::Files { .. } => (false, false),
    };

    let (label, order, values) = Default::default();
    Library {
        label,
        construction,
        order,
        size,
        is_complete: false,
        has_orbits,
        has_exponents,
        values,
    }
}

/// The time between stored points, and a check that `duration` of them fits in memory.
fn step(
    model: &super::Model,
    given: Option<f64>,
    duration: f64,
    key: &str,
) -> Result<f64, Problem> {
    let step_key = format!("{key}.step");
    require(
        given.is_none() || !model.system.is_map(),
        &step_key,
        "every iterate of a map is stored; remove it",
    )?;
    let step = given.unwrap_or(match model.system.law {
        Law::Map(_) => 1.0,
        Law::KuramotoSivashinsky { .. } => 0.25,
        Law::Flow(_) | Law::Lorenz(..) => 0.01,
    });

    require(step > 0.0, &step_key, "must be positive")?;
    let numbers = duration / step * (model.system.dimension() + 2) as f64;
    require(
        numbers <= MAX_NUMBERS,
        key,
        format_args!(
            "its points would be more than the limit of {MAX_NUMBERS:e} numbers; raise `step` or shorten it"
        ),
    )?;
    Ok(step)
}

impl Context<'_> {
    fn orbits(&self, orbits: &types::Orbits, key: &str) -> Result<Library, Problem> {
        let Source::Model(model) = self.source else {
            return Err(Problem::new(
                "orbits can be found only in a `system`; read yours with `kind: files`",
            )
            .of(key));
        };

        let system = &model.system;
        let field = |name: &str| format!("{key}.{name}");
        require(
            system.equations().is_some(),
            key,
            "this model has a continuous symmetry, so its orbits are relative ones; use snippets",
        )?;
        let limit = search::MAX_VARIABLES;

        require(
            system.dimension() <= limit,
            key,
            format_args!("the orbit finder is limited to {limit} variables; use snippets"),
        )?;
        let goal = match (orbits.max_length, orbits.max_period, &orbits.section) {
            (Some(max_length), None, None) if matches!(system.law, Law::Lorenz(..)) => {
                let range = format!("must lie between 2 and the limit of {}", lorenz::MAX_LENGTH);
                require(
                    (2..=lorenz::MAX_LENGTH).contains(&max_length),
                    &field("max_length"),
                    range,
                )?;
                require(
                    orbits.count.or(orbits.guesses).is_none(),
                    key,
                    "Lorenz orbits are found by their words; remove `count` and `guesses`",
                )?;
                let size = words::counts(max_length)[2..].iter().sum();
                let step = step(model, orbits.step, 0.75 * (size * max_length) as f64, key)?;
                let library = unlabelled(
                    Construction::Words {
                        model: model.clone(),
                        max_length,
                        step,
                    },
                    Some(size),
                );
                return Ok(Library {
                    is_complete: orbits.complete.unwrap_or(true),
                    ..library
                });
            }
            (Some(max_length), None, section) => {
                require(
                    (1..=40).contains(&max_length),
                    &field("max_length"),
                    "must lie between 1 and the limit of 40",
                )?;
                require(
                    orbits.count.is_none(),
                    &field("count"),
                    "`count` goes with `max_period`; remove it",
                )?;
                let message = if system.is_map() {
                    "a map's length counts iterations; remove `section`"
                } else {
                    "add a `section`, whose upward zero crossings count the length"
                };
                require(section.is_some() != system.is_map(), key, message)?;
                let section = section
                    .as_ref()
                    .map(|text| Formulas::parse(&[&text.0], self.scope))
                    .transpose();
                Goal::Length(max_length, section.blame(&field("section"))?)
            }
            (None, Some(max_period), None) => {
                let steps = max_period / step(model, orbits.step, max_period, key)?;
                let limit = if system.is_map() { 40.0 } else { 5000.0 };
                require(
                    (1.0..=limit).contains(&steps),
                    &field("max_period"),
                    format_args!("must be from 1 to {limit} times `step`"),
                )?;
                require(
                    orbits.complete != Some(true),
                    &field("complete"),
                    "completeness is by length; use `max_length`, or the method pot_stability",
                )?;
                require(
                    orbits.count != Some(0),
                    &field("count"),
                    "must be at least 1",
                )?;
                Goal::Period {
                    max_period,
                    count: orbits.count.unwrap_or(MAX_MEMBERS),
                }
            }
            _ => {
                return Err(Problem::new(
                    "give `max_length` (for a flow, with `section`), or else `max_period` and `count`",
                )
                .of(key));
            }
        };

        let guesses = orbits.guesses.unwrap_or(500);
        let search = Search {
            goal,
            guesses,
            step: step(model, orbits.step, 1000.0, key)?,
            transient: model.transient,
        };

        Ok(Library {
            is_complete: orbits.complete == Some(true),
            ..unlabelled(
                Construction::Search {
                    model: model.clone(),
                    search,
                },
                None,
            )
        })
    }

    fn snippets(
        &self,
        snippets: &types::Snippets,
        others: &[Library],
        key: &str,
    ) -> Result<Library, Problem> {
        let (extent, size) = match (&snippets.matched, snippets.count, snippets.duration) {
            (None, Some(count), Some(duration)) => {
                require(
                    (1..=MAX_MEMBERS).contains(&count),
                    &format!("{key}.count"),
                    format_args!("must lie between 1 and {MAX_MEMBERS}"),
                )?;
                require(
                    duration > 0.0,
                    &format!("{key}.duration"),
                    "must be positive",
                )?;
                (Extent::Given { count, duration }, Some(count))
            }
            (Some(label), None, None) => {
                let labels: Vec<&str> = others.iter().map(|other| other.label.as_str()).collect();
                let unknown = || {
                    Problem::new(format!(
                        "no library `{label}` to match; {}",
                        suggestion(label, &labels)
                    ))
                };
                let other = others
                    .iter()
                    .find(|other| other.label == *label)
                    .ok_or_else(|| unknown().of(format!("{key}.match")))?;
                match &other.construction {
                    Construction::Files { members, .. } => {
                        let (count, duration) = library::snippets::matching(members);
                        (Extent::Given { count, duration }, Some(count))
                    }
                    _ => (Extent::Matched(label.clone()), other.size),
                }
            }
            _ => return Err(Problem::new("give `count` and `duration`, or else `match`").of(key)),
        };

        let recurrent = snippets.recurrent;
        let construction = match (self.source, extent) {
            (Source::Model(model), extent) => {
                let total = if let Extent::Given { count, duration } = extent {
                    count as f64 * duration
                } else {
                    1000.0
                };
                Construction::Snippets {
                    model: model.clone(),
                    extent,
                    step: step(model, snippets.step, total, key)?,
                    recurrent,
                }
            }
            (Source::Data(data, _), Extent::Given { count, duration }) => {
                require(
                    snippets.step.is_none(),
                    &format!("{key}.step"),
                    "snippets of data keep the data's own step; remove it",
                )?;
                let steps = (duration / data.interval).round() as usize;
                require(
                    steps > 0,
                    &format!("{key}.duration"),
                    format_args!("is shorter than the data's step of {}", data.interval),
                )?;
                let cut = Cut {
                    count,
                    steps,
                    recurrent,
                };
                let needed = cut.share(data.files.len()).rows();
                let rows = data
                    .files
                    .iter()
                    .map(|file| file.record.rows)
                    .min()
                    .unwrap_or(0);
                require(
                    needed < rows,
                    key,
                    format_args!(
                        "the snippets need {needed} rows of each file, and one has only {rows}; take fewer or shorter ones"
                    ),
                )?;
                Construction::Cuts {
                    data: data.clone(),
                    cut,
                }
            }
            (Source::Data(..), Extent::Matched(_)) => {
                return Err(
                    Problem::new("snippets of data can match only a library of files").of(key),
                );
            }
        };

        Ok(unlabelled(construction, size))
    }

    fn members(&mut self, settings: &types::Files, key: &str) -> Result<Library, Problem> {
        let patterns = settings
            .files
            .as_ref()
            .ok_or_else(|| Problem::new("the key `files` is missing; add it").of(key))?;
        let of_orbits =
            settings.period.is_some() || settings.length.is_some() || settings.complete.is_some();
        require(
            settings.periodic || !of_orbits,
            key,
            "`period`, `length` and `complete` describe orbits; add `periodic: true`",
        )?;

        require(
            settings.complete != Some(true) || settings.length.is_some(),
            key,
            "completeness is by length; name it with `length`",
        )?;
        require(
            settings.interval.is_none_or(|interval| interval > 0.0),
            &format!("{key}.interval"),
            "must be positive",
        )?;
        let variables = self.scope.variables();
        let files_key = format!("{key}.files");
        let (are_named, embedding, interval) = match self.source {
            Source::Data(data, _) => (data.are_named, data.embedding, data.interval),
            Source::Model(_) => (true, None, 1.0),
        };

        let selection = Selection {
            dataset: settings.dataset.clone(),
            columns: settings.columns.clone().map(|words| words.0),
            time: settings.time.clone().map(|word| word.0),
            samples: settings.samples,
            other: [
                &settings.period,
                &settings.floquet_exponent,
                &settings.length,
            ]
            .into_iter()
            .flatten()
            .cloned()
            .collect(),
            dimension: Some(if embedding.is_some() {
                1
            } else {
                variables.len()
            }),
            is_plain: false,
        };

        require(
            embedding.is_none() || !settings.periodic,
            key,
            "orbits cannot be delay-embedded here; cut snippets from the data",
        )?;
        let records = self
            .files
            .records(&patterns.0, &selection, embedding)
            .blame(&files_key)?;
        self.notes.extend(data::describe(&records));
        let mut members = Vec::new();
        let mut hasher = blake3::Hasher::new();

        for record in records {
            let file = Aligned::new(
                record,
                settings.names.as_ref(),
                variables,
                are_named,
                &files_key,
            )?;
            let member =
                member(&file, settings, settings.interval.unwrap_or(interval)).blame(&files_key)?;
            hasher.update(
                format!(
                    "{} {:?}",
                    file.fingerprint(),
                    (member.duration, member.exponent, member.length)
                )
                .as_bytes(),
            );
            members.push(member);
        }

        let lengths: Option<Vec<usize>> = members.iter().map(|member| member.length).collect();
        if lengths.is_some_and(|lengths| !lengths.is_sorted()) {
            self.notes.push(format!(
                "{key}: the files are not in order of length, so fewer sizes are complete"
            ));
        }

        let size = Some(members.len());
        let fingerprint = format!("{} {}", Key::of(&hasher), settings.periodic);
        Ok(Library {
            is_complete: settings.complete.unwrap_or(settings.length.is_some()),
            has_orbits: settings.periodic,
            has_exponents: settings.floquet_exponent.is_some(),
            ..unlabelled(
                Construction::Files {
                    members: Arc::new(members),
                    fingerprint,
                },
                size,
            )
        })
    }

    fn values(&mut self, path: &str, size: Option<usize>) -> Result<Vec<(String, Vec<f64>)>> {
        let selection = Selection {
            is_plain: true,
            ..Selection::default()
        };

        let record = self
            .files
            .records(&[path.into()], &selection, None)?
            .remove(0);
        let clash = record.variables.iter().find(|name| {
            self.scope.variables().contains(name) || ["max", "lyapunov"].contains(&name.as_str())
        });

        let problem = match clash {
            _ if !record.is_named => "its columns need names".into(),
            _ if size.is_some_and(|size| record.rows > size) => {
                format!(
                    "it has {} rows, more than the library has members",
                    record.rows
                )
            }
            Some(name) => {
                format!(
                    "its column `{name}` has the name of a variable or a built-in observable; rename it"
                )
            }
            None => {
                return Ok(record
                    .variables
                    .iter()
                    .cloned()
                    .zip(record.read(0..record.rows)?.columns)
                    .collect());
            }
        };

        Err(Error::input(format!(
            "{}: {problem}",
            record.path.display()
        )))
    }
}

/// One member from its file.
fn member(file: &Aligned, settings: &types::Files, interval: f64) -> Result<Member> {
    let record = &file.record;
    let refuse = |problem: String| {
        Err(Error::input(format!(
            "{}: {problem}",
            record.path.display()
        )))
    };

    let scalar = |name: &Option<String>| name.as_ref().map(|name| record.scalar(name)).transpose();
    let period = scalar(&settings.period)?;
    let exponent = scalar(&settings.floquet_exponent)?;
    let length = scalar(&settings.length)?;
    if length.is_some_and(|length| length.fract() != 0.0 || !(1.0..=1000.0).contains(&length))
        || period.is_some_and(|period| period <= 0.0)
    {
        return refuse(
            "the period must be positive, and the length a whole number from 1 to 1000".into(),
        );
    }

    let points = file.read(0..record.rows)?;
    let label = record
        .path
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();

    let member = if settings.periodic {
        let rows = record.rows - usize::from(library::repeats_start(&points));
        let interval = period.map_or(interval, |period| period / rows as f64);
        let times = file.times(0..record.rows, interval);
        let span = times[rows - 1] - times[0];
        let step = record.step().unwrap_or(interval);
        let period = period.unwrap_or(
            times
                .get(rows)
                .map_or(span + step, |closing| closing - times[0]),
        );
        if period <= span {
            return refuse(format!(
                "its times span {span}, which is not less than its period of {period}"
            ));
        }
        Member::closed(
            label,
            &times[..rows],
            points.view().slice(0..rows).to_points(),
            period,
        )
    } else {
        Member::open(label, &file.times(0..record.rows, interval), points)
    };

    // As in the paper, one positive expanding multiplier stands for the whole monodromy.
    let multipliers = exponent
        .filter(|_| settings.periodic)
        .map(|exponent| Multiplier {
            exponent,
            angle: 0.0,
        });

    Ok(Member {
        length: length.map(|length| length as usize),
        exponent,
        multipliers: multipliers.into_iter().collect(),
        ..member
    })
}
