//! Packs jobs into the arrays of a cluster.

use super::graph::TaskId;
use super::schedule::{Job, Jobs, levels};

/// The tasks of each element of one job array.
pub type Array = Vec<Vec<TaskId>>;

/// A job that processes can share gets one for about so many seconds of its work.
const SECONDS_A_SHARE: f64 = 5.0;

/// Lets up to `most` elements take part in each job that `can_be_shared`, by putting it among the jobs so many times.
pub fn share_out(jobs: &mut Jobs, most: usize, can_be_shared: impl Fn(&Job) -> bool) {
    let mut copies = Vec::new();
    for job in jobs.iter_mut().filter(|job| can_be_shared(job)) {
        let shares = ((job.seconds / SECONDS_A_SHARE) as usize).clamp(1, most);
        job.seconds /= shares as f64;
        copies.extend(std::iter::repeat_n(job.clone(), shares - 1));
    }
    jobs.extend(copies);
}

/// Arrays that run one after another, with at most `limit` elements together and `widest` in one.
///
/// Each level of the graph gets elements in proportion to its work. Neighbouring levels with one element
/// share it. The last array has one element, which also publishes the results.
pub fn pack(jobs: &Jobs, limit: usize, widest: usize) -> Vec<Array> {
    let levels = levels(jobs);
    let mut by_level: Vec<Vec<&Job>> =
        vec![Vec::new(); levels.iter().max().map_or(0, |last| last + 1)];
    jobs.iter()
        .zip(levels)
        .for_each(|(job, level)| by_level[level].push(job));
    let seconds = |jobs: &[&Job]| jobs.iter().map(|job| job.seconds).sum::<f64>();
    let total: f64 = by_level.iter().map(|level| seconds(level)).sum();
    let widths = |budget: usize| -> Vec<usize> {
        let width = |level: &Vec<&Job>| {
            ((budget as f64 * seconds(level) / total).round() as usize)
                .clamp(1, widest.min(level.len()))
        };
        by_level.iter().map(width).chain([1]).collect()
    };
    let elements = |widths: &Vec<usize>| {
        widths
            .chunk_by(|a, b| a * b == 1)
            .map(|shared| shared[0])
            .sum::<usize>()
    };
    let widths = (1..=limit)
        .rev()
        .map(widths)
        .find(|widths| elements(widths) <= limit)
        .unwrap_or_else(|| widths(0));

    let mut arrays: Vec<Array> = Vec::new();
    for (mut level, width) in by_level.into_iter().chain([Vec::new()]).zip(widths) {
        // The longest job first, each to the element with the least work.
        level.sort_by(|a, b| b.seconds.total_cmp(&a.seconds));
        let mut elements = vec![(0.0, Vec::new()); width];
        for job in level {
            if let Some((load, tasks)) = elements
                .iter_mut()
                .min_by(|a, b| f64::total_cmp(&a.0, &b.0))
            {
                *load += job.seconds;
                tasks.extend(&job.tasks);
            }
        }
        // Two shares of one job may have met.
        for (_, tasks) in &mut elements {
            tasks.sort_unstable();
            tasks.dedup();
        }
        match arrays.last_mut() {
            Some(last) if last.len() == 1 && width == 1 => last[0].append(&mut elements[0].1),
            _ => arrays.push(elements.into_iter().map(|element| element.1).collect()),
        }
    }
    arrays
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_that_can_be_shared_is_in_several_elements_and_once_in_each() {
        let job = |task: usize| Job {
            tasks: vec![task.into()],
            seconds: 100.0,
            after: (0..task).map(Into::into).collect(),
            ..Job::default()
        };
        let mut jobs = Jobs::from_iter([job(0), job(1)]);
        share_out(&mut jobs, 8, |job| job.after.is_empty());
        let [search, rest] = [0, 1].map(|task| vec![TaskId::new(task)]);
        assert_eq!(pack(&jobs, 100, 3), [vec![search; 3], vec![rest]]);
    }

    #[test]
    fn packing_keeps_the_limits_the_order_and_every_task() {
        // One library, 40 long passes after it, and a summary after them all.
        let job = |task: usize, seconds: f64, after: std::ops::Range<usize>| Job {
            tasks: vec![task.into()],
            seconds,
            after: after.map(Into::into).collect(),
            ..Job::default()
        };
        let mut jobs = Jobs::new();
        jobs.push(job(0, 1.0, 0..0));
        jobs.extend((1..=40).map(|task| job(task, 10.0, 0..1)));
        jobs.push(job(41, 1.0, 1..41));

        for (limit, widest, expected) in [
            (100, 1001, vec![1, 40, 1]),
            (100, 4, vec![1, 4, 1]),
            (7, 1001, vec![1, 5, 1]),
            (3, 9, vec![1]),
            (1, 9, vec![1]),
        ] {
            let arrays = pack(&jobs, limit, widest);
            assert_eq!(arrays.iter().map(Vec::len).collect::<Vec<_>>(), expected);
            let mut tasks: Vec<usize> = arrays
                .concat()
                .concat()
                .into_iter()
                .map(TaskId::index)
                .collect();
            assert_eq!((tasks[0], tasks[41]), (0, 41));
            tasks.sort_unstable();
            assert_eq!(tasks, (0..42).collect::<Vec<_>>());
        }
    }
}
