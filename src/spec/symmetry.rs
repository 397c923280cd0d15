//! Resolves `system.symmetries`.

use std::collections::HashSet;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use super::grid_symmetry;
use crate::kinds::sources::Samples;
use crate::settings::forms::{Form, Word, Words, form};
use crate::settings::{Blame, Problem, require, variable_index};
use science::error::suggestion;
use science::expr::{Formulas, LETTERS, Scope};
use science::state::grid::Grid;
use science::state::points::Points;
use science::state::symmetry::{Group, Symmetry};
use science::state::translation::{Shifter, Translation};
use science::state::variables::{Field, Variables};
use science::system::commutes;

const TRANSLATE: &str = "translate";
const MAX_AXES: usize = 4;

/// One generator of a symmetry group.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Generator {
    /// `translate`, `shift`, `reverse`, `negate` or `-reverse`, applied to each field or else to all the variables.
    Named(String),
    /// All shifts of the fields along these axes, counted from 1.
    Axes { translate: Words },
    /// The variables that change, each with its image: another variable or minus one; for a field, such as `-u[2-i, j+8]`.
    Images(IndexMap<String, Word>),
}

impl Form for Generator {
    const EXPECTED: &str = "images such as {x: -x, y: -y}, or a name such as `translate`";

    fn scalar(text: &str) -> Result<Self, String> {
        Ok(Self::Named(text.into()))
    }

    fn mapping<'de, D: Deserializer<'de>>(entries: D) -> Result<Self, D::Error> {
        let entries = IndexMap::<String, Words>::deserialize(entries)?;
        let are_numbers = |words: &&Words| words.0.iter().all(|word| word.parse::<f64>().is_ok());
        Ok(match entries.get(TRANSLATE).filter(are_numbers) {
            Some(axes) if entries.len() == 1 => Self::Axes {
                translate: axes.clone(),
            },
            _ => Self::Images(
                entries
                    .into_iter()
                    .map(|(name, words)| (name, Word(words.0.join(", "))))
                    .collect(),
            ),
        })
    }
}
form!(Generator);

impl Generator {
    fn is_translation(&self) -> bool {
        matches!(self, Self::Axes { .. }) || matches!(self, Self::Named(name) if name == TRANSLATE)
    }
}

/// The group, unless it is trivial.
pub fn resolve(given: &[Generator], samples: &dyn Samples) -> Result<Option<Group>, Problem> {
    const LACKING: &str = "the equations do not have this symmetry; correct or remove it";
    let all = samples.variables();
    // The t of a forced system stays as it is, and a history follows its variable.
    let own = all.first(samples.scope().present().len());
    let system = samples.dynamics().map(|dynamics| dynamics.system());
    let keyed = || {
        given
            .iter()
            .zip((1..).map(|position| format!("system.symmetries.{position}")))
    };

    let mut translation: Option<Translation> = None;
    for (generator, key) in keyed().filter(|(generator, _)| generator.is_translation()) {
        require(
            translation.is_none(),
            &key,
            "give `translate` once, with all its axes: {translate: [1, 2]}",
        )?;
        require(
            !samples.splits_fields(),
            &key,
            "this needs fields; leave out `columns` and `fields: false`",
        )?;
        let data = samples.data();
        require(
            !data.is_some_and(|data| data.files[0].record.splitting.has_uneven_cells),
            &key,
            "the coordinates of these variables are uneven, so they cannot be shifted",
        )?;
        let shifts = translation.insert(translation_of(generator, &own, &key)?);
        if let Some(system) = system {
            let shifter = Shifter::new(shifts);
            let holds = commutes(system, |state| shifter.shifted(state, &[0.37])).blame(&key)?;
            let refusal = "the equations do not keep their form under shifts by part of a cell; `shift` takes whole cells";
            require(holds && system.angles.periodic.is_empty(), &key, refusal)?;
        }
    }

    let fields = translation
        .as_ref()
        .map_or_else(|| own.fields(), |translation| translation.fields.clone());
    let mut generators = Vec::new();
    for (generator, key) in keyed().filter(|(generator, _)| !generator.is_translation()) {
        let (name, mut symmetry) = match generator {
            Generator::Named(name) => {
                let symmetry = named(name, &own, &fields, &key)?;
                grid_symmetry::check_components(&symmetry, &own, &key)?;
                (name.clone(), symmetry)
            }
            Generator::Images(images) => {
                let entries: Vec<String> = images
                    .iter()
                    .map(|(name, Word(image))| format!("{name}: {image}"))
                    .collect();
                (
                    format!("{{{}}}", entries.join(", ")),
                    of_images(images, &own, &key)?,
                )
            }
            Generator::Axes { .. } => continue,
        };
        grid_symmetry::check_cells(&symmetry, &own, &key)?;
        symmetry
            .0
            .extend((own.width()..all.width()).map(|clock| (clock, false)));
        let pasts = all.pasts();
        for past in &pasts {
            let (source, is_negated) = symmetry.0[past.present];
            let mut alike = pasts.iter().filter(|other| other.delay == past.delay);
            let image = alike.find(|other| other.present == source);
            let image = image.ok_or_else(|| Problem::new(&key, LACKING))?;
            symmetry.0[past.place] = (image.place, is_negated);
        }
        if let Some(system) = system {
            let holds = commutes(system, |state| symmetry.of_state(state));
            require(holds.blame(&key)?, &key, LACKING)?;
        }
        if let Some(translation) = &translation {
            require(
                (0..translation.axes.len())
                    .all(|axis| symmetry.axis_image(translation, axis).is_some()),
                &key,
                "beside `translate`, a symmetry must turn each shift into a shift, as a reflection does",
            )?;
        }
        generators.push((name, symmetry));
    }

    let group =
        Group::generated(all.width(), &generators, translation).blame("system.symmetries")?;
    Ok((group.order() > 1 || group.translation.is_some()).then_some(group))
}

/// It moves the fields; or else the runs of numbered variables; or else all the variables, as one ring.
fn translation_of(
    generator: &Generator,
    variables: &Variables,
    key: &str,
) -> Result<Translation, Problem> {
    if let Some(Field { name, .. }) = variables
        .numbered_runs()
        .first()
        .filter(|_| variables.has_fields())
    {
        let cause = format!(
            "beside the fields, it is unclear whether {name}1, {name}2, … shift too; leave them out, or rename them"
        );
        return Err(Problem::new(key, cause));
    }
    let ring = Field {
        name: "state".into(),
        first: 0,
        shape: vec![variables.width()],
    };
    let fields = [variables.fields(), variables.numbered_runs()]
        .into_iter()
        .find(|fields| !fields.is_empty());
    let fields = fields.unwrap_or(vec![ring]);
    // The axes are counted as the first field has them, and another may have more or fewer components before them.
    let grid = |field: &Field| variables.grid(&field.name);
    let leading = Vec::from_iter(
        fields
            .iter()
            .map(|field| grid(field).map_or(0, Grid::leading_components)),
    );
    let least = leading.iter().copied().min().unwrap_or(0);
    let leading = Vec::from_iter(leading.iter().map(|own| own - least));
    let is_component = |axis: usize| {
        grid(&fields[0]).is_some_and(|grid| grid.axes.get(axis).is_some_and(|own| own.is_component))
    };
    let count = fields[0].shape.len();

    let axes: Vec<usize> = match generator {
        Generator::Axes { translate } => {
            let axis = |word: &String| {
                word.parse()
                    .ok()
                    .filter(|axis| (1..=count).contains(axis))
                    .map(|axis: usize| axis - 1)
            };
            let refusal = format!(
                "`{}` has {count} axes besides time; count them from 1",
                fields[0].name
            );
            let axes: Option<_> = translate.0.iter().map(axis).collect();
            axes.ok_or_else(|| Problem::new(key, refusal))?
        }
        _ => {
            let ends = fields
                .iter()
                .zip(&leading)
                .map(|(field, own)| field.shape.len() + leading[0] - own);
            (0..ends.max().unwrap_or(count))
                .filter(|&axis| !is_component(axis))
                .collect()
        }
    };
    if let Some(axis) = axes.iter().find(|&&axis| is_component(axis)) {
        let cause = format!(
            "axis {} of `{}` counts its components, which no shift moves; name an axis of space",
            axis + 1,
            fields[0].name
        );
        return Err(Problem::new(key, cause));
    }
    require(
        !axes.is_empty(),
        key,
        "there is no axis of space to shift along",
    )?;
    let mut axes = Vec::from_iter(axes.iter().map(|axis| axis - leading[0]));
    axes.sort_unstable();
    axes.dedup();
    require(
        axes.len() <= MAX_AXES,
        key,
        format_args!("shifts are limited to {MAX_AXES} axes"),
    )?;

    for &axis in &axes {
        let lengths = Vec::from_iter(
            fields
                .iter()
                .zip(&leading)
                .map(|(field, own)| field.shape.get(own + axis)),
        );
        require(
            lengths
                .iter()
                .all(|&length| length == lengths[0] && length >= Some(&3)),
            key,
            format_args!(
                "on axis {}, all fields need the same number of points, and at least 3; {{translate: [1]}} names the axes",
                leading[0] + axis + 1
            ),
        )?;
    }
    let leading = if leading.iter().any(|&own| own > 0) {
        leading
    } else {
        Vec::new()
    };
    let translation = Translation {
        fields,
        axes,
        leading,
    };
    grid_symmetry::check_shifts(&translation, variables, key)?;
    Ok(translation)
}

/// With `fields`, it acts on each of those alone.
fn named(
    name: &str,
    variables: &Variables,
    fields: &[Field],
    key: &str,
) -> Result<Symmetry, Problem> {
    let whole = [Field {
        name: String::new(),
        first: 0,
        shape: vec![variables.width()],
    }];
    let fields = if fields.is_empty() { &whole } else { fields };
    let each = |image: &dyn Fn(usize, &Field) -> usize, negated: bool| {
        let mut symmetry = Symmetry::identity(variables.width());
        for field in fields {
            for place in 0..field.size() {
                symmetry.0[field.first + place] = (field.first + image(place, field), negated);
            }
        }
        Ok(symmetry)
    };
    match name {
        "shift" => each(
            &|place, field| (place + field.size() / field.shape[0]) % field.size(),
            false,
        ),
        "reverse" | "-reverse" => each(
            &|place, field| field.size() - 1 - place,
            name.starts_with('-'),
        ),
        "negate" => each(&|place, _| place, true),
        _ => {
            let remedy = suggestion(name, &[TRANSLATE, "shift", "reverse", "-reverse", "negate"]);
            Err(Problem::new(
                key,
                format!("unknown symmetry `{name}`; {remedy}"),
            ))
        }
    }
}

fn of_images(
    images: &IndexMap<String, Word>,
    variables: &Variables,
    key: &str,
) -> Result<Symmetry, Problem> {
    let known: Vec<Field> = variables.all().chain(variables.numbered_runs()).collect();
    let names: Vec<String> = known.iter().map(|field| field.name.clone()).collect();
    let mut symmetry = Symmetry::identity(variables.width());

    for (name, Word(image)) in images {
        let negated = image.strip_prefix('-');
        let image = negated.unwrap_or(image);
        let (source, indices) = image
            .strip_suffix(']')
            .and_then(|open| open.split_once('['))
            .unzip();
        let source =
            variable_index(&names, source.unwrap_or(image).trim(), key).map_err(|problem| {
                Problem::new(
                    key,
                    format!("an image is a variable or minus one: {problem}"),
                )
            })?;
        let source = &known[source];
        let target = &known[variable_index(&names, name, key)?];

        let numbers = match indices {
            Some(indices) => indexed(target, source, indices, key)?,
            None => source.numbers().collect(),
        };
        let is_alike = indices.is_some() || source.shape == target.shape;
        require(
            is_alike,
            key,
            format_args!("`{name}` and `{}` differ in shape", source.name),
        )?;
        for (to, from) in target.numbers().zip(numbers) {
            symmetry.0[to] = (from, negated.is_some());
        }
    }

    let sources: HashSet<usize> = symmetry.0.iter().map(|&(source, _)| source).collect();
    require(
        sources.len() == variables.width(),
        key,
        "two variables have the same image; give every variable that moves its own",
    )?;
    Ok(symmetry)
}

/// For each point of `target`, the number of `source` at `indices`, which are expressions of that point's own.
fn indexed(
    target: &Field,
    source: &Field,
    indices: &str,
    key: &str,
) -> Result<Vec<usize>, Problem> {
    let texts: Vec<&str> = indices.split(',').collect();
    require(
        texts.len() == source.shape.len() && (1..=LETTERS.len()).contains(&target.shape.len()),
        key,
        format_args!("`{}` takes {} indices", source.name, source.shape.len()),
    )?;
    let letters: Vec<String> = LETTERS[..target.shape.len()]
        .iter()
        .map(|letter| letter.to_string())
        .collect();
    let formulas = Formulas::parse(&texts, &Scope::new(&letters)).blame(key)?;

    let mut points = Points::empty(letters.len());
    for number in target.numbers() {
        points.push(
            &target
                .indices(number)
                .iter()
                .map(|&index| index as f64 + 1.0)
                .collect::<Vec<_>>(),
        );
    }
    let mut found = vec![Vec::new(); target.size()];
    formulas.outcomes(&points.view(), |_, point, index| {
        found[point].push(index[0])
    });
    let is_whole = |index: &f64| index.fract() == 0.0 && index.abs() < 1e15;
    require(
        found.iter().flatten().all(is_whole),
        key,
        "an index must be a whole number",
    )?;
    Ok(found
        .iter()
        .map(|indices| source.number(indices.iter().map(|&index| index as i64 - 1)))
        .collect())
}
