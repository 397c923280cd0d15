//! The stage `trajectories`: the samples of a source, for one purpose.

use std::sync::Arc;

use crate::engine::{Batch, Cost, Heading, Instance};
use crate::kinds::sources::{Feed, Purpose};
use crate::pipeline::core::builder::{Builder, PerSeed, heading};
use crate::pipeline::core::work::Work;
use crate::settings::flattened;
use crate::tables::schema::TRAJECTORIES;
use science::ids::Seed;
use science::key::Key;

pub struct Trajectories {
    pub tasks: PerSeed,
    /// The N at which readers report.
    pub checkpoints: Vec<u64>,
    /// For messages.
    pub scope: &'static str,
}

impl Trajectories {
    pub fn samples(&self) -> f64 {
        self.checkpoints[self.checkpoints.len() - 1] as f64
    }
}

#[derive(serde::Serialize)]
struct FeedSettings {
    #[serde(flatten, serialize_with = "flattened")]
    feed: Arc<dyn Feed>,
}

pub fn add(builder: &mut Builder, purpose: Purpose, seeds: &[Seed]) -> Trajectories {
    let experiment = builder.experiment;
    let counts = experiment.sample_counts();
    let feed = experiment
        .samples
        .feed(purpose, counts[counts.len() - 1] as usize);
    let mut trajectories = add_feed(builder, feed, purpose, seeds);
    if purpose == Purpose::Training {
        trajectories.checkpoints = counts;
    }
    trajectories
}

/// Readers report once, at the end.
pub fn add_feed(
    builder: &mut Builder,
    feed: Arc<dyn Feed>,
    purpose: Purpose,
    seeds: &[Seed],
) -> Trajectories {
    let experiment = builder.experiment;
    let is_training = purpose == Purpose::Training;
    let scope = if is_training { "" } else { purpose.stream() };

    let contents: Vec<String> = seeds.iter().map(|&seed| feed.content(seed)).collect();
    let numbers: Vec<u64> = seeds.iter().map(|seed| seed.0).collect();
    let all_contents = Key::of_text(&format!("{numbers:?}{contents:?}")).to_string();
    let reads_files = contents.iter().any(|content| !content.is_empty());
    let heading = Heading {
        note: reads_files.then_some(("content of the data rows", &all_contents[..8])),
        ..heading(&TRAJECTORIES, 1, scope)
    };
    let recipe = builder
        .graph
        .recipe(heading, FeedSettings { feed: feed.clone() }, |settings| {
            Work::Feed(settings.feed)
        });

    let mut tasks = Vec::new();
    for (position, (&seed, content)) in seeds.iter().zip(&contents).enumerate() {
        let rows = feed.samples(seed) as f64;
        let cost = Cost {
            seconds: feed.seconds_per_sample() * rows,
            disk: 1500.0 + rows * (8.0 * feed.variables().width() as f64 + 4.0),
            rows,
        };
        let stored = feed.call(seed).is_some()
            || (is_training && experiment.keeps(TRAJECTORIES.name, position));
        let task = builder.task(
            recipe,
            Instance {
                seed: Some(seed),
                input: None,
                content,
            },
            cost,
            stored,
        );
        builder.graph.tasks[task].batch = Some(Batch {
            lane: task,
            width: feed.lanes(),
        });
        tasks.push(task);
    }

    let longest = seeds.iter().map(|&seed| feed.samples(seed) as u64).max();
    Trajectories {
        tasks,
        checkpoints: longest.into_iter().collect(),
        scope,
    }
}
