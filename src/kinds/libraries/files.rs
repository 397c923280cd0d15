//! Members that the user already has, one in each file.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::library::{Construction, Context, Estimate, Library, Materials, Plan};
use super::orbit_files::{self, Space, label_of_record, on_angles, own_variables};
use crate::data::{self, Aligned, Embedding, Selection};
use crate::settings::forms::{Words, spelled};
use crate::settings::{Blame, Problem, require};
use crate::tables::placeholder;
use science::error::{Error, Result};
use science::key::Key;
use science::members::{Found, Member, Multiplier, Qualities};
use science::state::angles::Angles;
use science::state::variables::Variables;

data::file_keys! {
    timed
    /// Members from files, one a file.
    #[derive(Default, Deserialize, Serialize, JsonSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct Files {
        /// Paths or globs, relative to the spec.
        files: Option<Words>,
        /// Whether each file is one period of an orbit.
        #[serde(deserialize_with = "spelled")]
        periodic: bool,
        /// The name of the period in each file.
        period: Option<String>,
        /// The name of the leading Floquet exponent in each file.
        floquet_exponent: Option<String>,
        /// The name of the symbol length in each file.
        length: Option<String>,
        /// The name in each file of the shift after which its orbit closes.
        shift: Option<String>,
        /// Whether no orbit is missing up to the longest `length`. Default: true if lengths are given.
        #[serde(deserialize_with = "spelled")]
        complete: Option<bool>,
    }
}

impl Library for Files {
    fn plan(&self, context: Context) -> Result<Plan, Problem> {
        let patterns = self
            .files
            .as_ref()
            .ok_or_else(|| Problem::new("", "the key `files` is missing; add it"))?;
        let angles = &context.metric.angles;
        let variables = &own_variables(context.samples.variables(), angles);
        let symmetry = context.symmetry;
        require(
            self.shift.is_none() || symmetry.is_some_and(|group| group.translation.is_some()),
            "shift",
            "orbits that close after a shift need `translate` in `system.symmetries`",
        )?;
        let data = context.samples.data();
        let embedding = data.and_then(|data| data.reading.embedding);
        self.check(embedding)?;

        let selection = Selection {
            fields: Some(variables.has_fields()),
            ..self.selection_for(embedding.map_or(variables.width(), |_| 1))
        };
        let records = context
            .files
            .records(&patterns.0, &selection, embedding)
            .blame("files")?;
        context.notes.extend(data::describe(&records));

        let names = self.names.as_ref().map(|names| &names.0[..]);
        let are_named = data.is_none_or(|data| data.are_named);
        let interval = self.interval.or(data.map(|data| data.step)).unwrap_or(1.0);
        let mut members = Vec::new();
        let mut hasher = blake3::Hasher::new();
        for record in records.iter().cloned() {
            let file = Aligned::new(record, names, variables, are_named).blame("files")?;
            let member = self.member(&file, interval, Space { angles, symmetry });
            let (member, ends_elsewhere) = member.blame("files")?;
            if ends_elsewhere || member.shift.is_some() {
                hasher.update(format!("{ends_elsewhere} {:?}", member.shift).as_bytes());
            }
            if angles.clock().is_some() {
                hasher.update(&member.times[0].to_le_bytes());
            }
            let scalars = (member.duration, member.exponent, member.length);
            hasher.update(format!("{} {scalars:?}", file.fingerprint()).as_bytes());
            members.push(member);
        }

        let lengths: Option<Vec<usize>> = members.iter().map(|member| member.length).collect();
        if lengths.is_some_and(|lengths| !lengths.is_sorted()) {
            context.notes.push(format!(
                "libraries.{}: the files are not in order of length, so fewer sizes are complete",
                context.label
            ));
        }

        let content = format!("{} {}", Key::of(&hasher), self.periodic);
        let plan = self.plan_for(ReadMembers {
            variables: context.samples.variables().clone(),
            angles: angles.clone(),
            libraries: ReadKeys {
                kind: "files",
                content,
            },
            embedding,
            members: Arc::new(members),
        });
        Ok(Plan { records, ..plan })
    }
}

impl Files {
    fn check(&self, embedding: Option<Embedding>) -> Result<(), Problem> {
        let scalars = [&self.period, &self.length, &self.shift];
        let describes_orbits = scalars.iter().any(|name| name.is_some()) || self.complete.is_some();
        require(
            self.periodic || !describes_orbits,
            "",
            "`period`, `length`, `shift` and `complete` describe orbits; add `periodic: true`",
        )?;
        require(
            self.complete != Some(true) || self.length.is_some(),
            "",
            "completeness is by length; name it with `length`",
        )?;
        require(
            self.interval.is_none_or(|interval| interval > 0.0),
            "interval",
            "must be positive",
        )?;
        require(
            embedding.is_none() || !self.periodic,
            "",
            "orbits cannot be delay-embedded here; cut snippets from the data",
        )
    }

    fn selection_for(&self, dimension: usize) -> Selection {
        let scalars = [
            &self.period,
            &self.floquet_exponent,
            &self.length,
            &self.shift,
        ];
        Selection {
            join: Some(false),
            other: scalars.into_iter().flatten().cloned().collect(),
            dimension: Some(dimension),
            ..self.selection()
        }
    }

    fn plan_for(&self, read: ReadMembers) -> Plan {
        let members = read.members.clone();
        let duration: f64 = members.iter().map(|member| member.duration).sum();
        let points: usize = members.iter().map(|member| member.points.len()).sum();
        let estimate = Estimate {
            duration,
            step: duration.max(1e-300) / points as f64,
            seconds: 0.0,
        };

        let mut plan = Plan::new(read, Some(members.len()), estimate);
        plan.members = Some(members);
        plan.qualities = Qualities {
            has_orbits: self.periodic,
            has_exponents: self.floquet_exponent.is_some(),
            is_complete: self.complete.unwrap_or(self.length.is_some()),
            ..Qualities::default()
        };
        plan
    }

    /// As [`orbit_files::orbit`] gives it.
    fn member(&self, file: &Aligned, interval: f64, space: Space) -> Result<(Member, bool)> {
        let record = &file.record;
        let scalar =
            |name: &Option<String>| name.as_ref().map(|name| record.scalar(name)).transpose();
        let period = scalar(&self.period)?;
        let exponent = scalar(&self.floquet_exponent)?;
        let length = scalar(&self.length)?;

        let is_count = |length: f64| length.fract() == 0.0 && (1.0..=1000.0).contains(&length);
        if !length.is_none_or(is_count) || period.is_some_and(|period| period <= 0.0) {
            let rule = "the period must be positive, and the length a whole number from 1 to 1000";
            return Err(Error::input(rule).within(record.path.display()));
        }

        let (member, ends_elsewhere) = if self.periodic {
            orbit_files::orbit(file, period, interval, space)?
        } else {
            let times = orbit_files::times(file, interval, space.angles)?;
            let points = on_angles(file.read(0..record.rows)?, &times, space.angles);
            let member = Member::open(label_of_record(record), &times, points);
            (member.on_forcing_time(space.angles), false)
        };

        // As in the paper, one positive expanding multiplier stands for the whole monodromy.
        let multiplier = exponent
            .filter(|_| self.periodic)
            .map(|exponent| Multiplier {
                exponent,
                angle: 0.0,
            });
        let member = Member {
            shift: scalar(&self.shift)?,
            length: length.map(|length| length as usize),
            exponent,
            multipliers: multiplier.into_iter().collect(),
            ..member
        };
        Ok((member, ends_elsewhere))
    }
}

#[derive(Serialize)]
struct ReadMembers {
    variables: Variables,
    #[serde(rename = "system.angles", skip_serializing_if = "Angles::is_empty")]
    angles: Angles,
    libraries: ReadKeys,
    #[serde(rename = "trajectories.embedding")]
    embedding: Option<Embedding>,
    /// In the key as their `content`.
    #[serde(skip)]
    members: Arc<Vec<Member>>,
}

#[derive(Serialize)]
struct ReadKeys {
    kind: &'static str,
    content: String,
}

impl Construction for ReadMembers {
    fn variables(&self) -> &Variables {
        &self.variables
    }

    fn build(&self, _: Materials) -> Result<Found> {
        let unlabelled = |(index, member): (usize, &Member)| Member {
            label: placeholder(index),
            ..member.clone()
        };
        let members: Vec<Member> = self.members.iter().enumerate().map(unlabelled).collect();
        Ok(members.into())
    }
}
