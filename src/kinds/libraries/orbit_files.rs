//! Reads one period of an orbit from a file with a row for each of its points.

use std::sync::Arc;

use crate::data::{Aligned, Record};
use science::error::{Error, Result};
use science::kernel::shifts::Aligner;
use science::members::{Member, repeats_start};
use science::state::angles::{Angles, FORCING_TIME};
use science::state::points::Points;
use science::state::scales::{Metric, Scales};
use science::state::symmetry::Group;
use science::state::variables::Variables;

/// What the points of an orbit are read for.
#[derive(Clone, Copy)]
pub struct Space<'a> {
    pub angles: &'a Angles,
    pub symmetry: Option<&'a Arc<Group>>,
}

/// The variables that files hold: all but the t of a forcing.
pub fn own_variables(all: &Variables, angles: &Angles) -> Variables {
    all.first(all.names().len() - usize::from(angles.clock().is_some()))
}

pub fn label_of(path: &std::path::Path) -> String {
    let stem = path.file_stem().unwrap_or_default();
    stem.to_string_lossy().into_owned()
}

pub fn label_of_record(record: &Record) -> String {
    let run = record
        .run
        .map_or(String::new(), |run| format!(" run {}", run + 1));
    label_of(&record.path) + &run
}

/// Brings angles into their ranges. In a forced system, a file's `times` are taken as t.
pub fn on_angles(mut points: Points, times: &[f64], angles: &Angles) -> Points {
    points
        .columns
        .extend(angles.clock().map(|_| times.to_vec()));
    angles.wrap_points(&mut points);
    points
}

/// Of all rows; without a time column, `interval` apart. In a forced system, a column `forcing_time` says where they begin.
pub fn times(file: &Aligned, interval: f64, angles: &Angles) -> Result<Vec<f64>> {
    let record = &file.record;
    let mut times = file.times(0..record.rows, interval);
    if let Some(name) = record
        .column_named(FORCING_TIME)
        .filter(|_| angles.clock().is_some())
    {
        let lead = record.first_of(name)? - times[0];
        times.iter_mut().for_each(|time| *time += lead);
    }
    Ok(times)
}

/// Whether the last point is an image of the first: nearer to one than a hundredth of a step.
fn ends_on_image(points: &Points, Space { angles, symmetry }: Space) -> bool {
    let Some(group) = symmetry.filter(|_| points.len() > 2 && angles.is_empty()) else {
        return false;
    };
    let sets = std::slice::from_ref(points);
    let chart = Metric::from(Scales::Unit).over(sets);
    let (aligner, last) = (Aligner::new(chart, group.clone(), sets), points.len() - 1);
    let from_last = |row: usize| {
        aligner
            .between(&points.state(last), &points.state(row))
            .square
    };
    from_last(0) <= 1e-4 * from_last(last - 1)
}

/// Whether or not the file's last row is the end of the orbit. Also says if that end was one that only a symmetry or the
/// period shows.
pub fn orbit(
    file: &Aligned,
    period: Option<f64>,
    interval: f64,
    space: Space,
) -> Result<(Member, bool)> {
    let record = &file.record;
    let points = file.read(0..record.rows)?;
    let unforced = Angles {
        forcing: None,
        ..space.angles.clone()
    };
    let spans_period = record.times().zip(period).is_some_and(|(times, period)| {
        let span = times[times.len() - 1] - times[0];
        span >= period && span - period < 0.01 * record.step().unwrap_or(0.0)
    });
    let repeats = repeats_start(&points, &unforced);
    let ends_elsewhere = !repeats && (spans_period || ends_on_image(&points, space));
    let rows = record.rows - usize::from(repeats || ends_elsewhere);
    let interval = period.map_or(interval, |period| period / rows as f64);

    let times = times(file, interval, space.angles)?;
    let span = times[rows - 1] - times[0];
    let closing = times.get(rows).map(|closing| closing - times[0]);
    let period = period
        .or(closing)
        .unwrap_or(span + record.step().unwrap_or(interval));
    if period <= span {
        let problem = format!("its times span {span}, which is more than its period of {period}");
        return Err(Error::input(problem).within(record.path.display()));
    }

    let points = points.view().slice(0..rows).to_points();
    let points = on_angles(points, &times[..rows], space.angles);
    let member = Member::closed(label_of_record(record), &times[..rows], points, period);
    Ok((member.on_forcing_time(space.angles), ends_elsewhere))
}
