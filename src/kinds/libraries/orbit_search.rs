//! The two constructions of periodic orbits: Lorenz's by their words, and any system's by a search.

use indexmap::IndexMap;
use serde::{Serialize, Serializer};
use serde_json::json;

use super::library::{Construction, Division, MAX_MEMBERS, Materials};
use science::error::Result;
use science::expr::Formulas;
use science::key::Key;
use science::members::{Found, Member};
use science::models::lorenz::{Lorenz, finder::Finder, words};
use science::orbits::batches::extended;
use science::orbits::search::{Goal, Search};
use science::state::symmetry::Group;
use science::state::variables::Variables;
use science::system::{Dynamics, System};

/// Earlier versions closed orbits by other iterations, and so found others, or stored them from other points.
const VERSION_OF_WORDS: u32 = 3;
const VERSION_OF_SEARCHES: u32 = 5;

fn key_of(version: u32, settings: &impl Serialize) -> Key {
    Key::of_text(&serde_json::to_string(&(version, settings)).unwrap_or_default())
}

/// The Lorenz orbit of every word.
#[derive(Serialize)]
pub struct Words {
    #[serde(rename = "system.parameters")]
    pub parameters: IndexMap<String, f64>,
    /// Made from the parameters alone: the orbits are exact, however the trajectories are integrated.
    #[serde(skip)]
    pub system: Lorenz,
    pub libraries: WordKeys,
}

#[derive(Serialize)]
pub struct WordKeys {
    pub kind: &'static str,
    pub max_length: usize,
    pub step: f64,
}

impl Construction for Words {
    fn version(&self) -> u32 {
        VERSION_OF_WORDS
    }

    fn wanted(&self) -> Option<usize> {
        Some(words::counts(self.libraries.max_length)[2..].iter().sum())
    }

    fn variables(&self) -> &Variables {
        &self.system.setup().variables
    }

    fn searched_system(&self) -> Option<&dyn System> {
        Some(&self.system)
    }

    fn division(&self) -> Option<Division> {
        Some(Division {
            owner: key_of(self.version(), &self.parameters),
            bytes: 1e7,
            bytes_per_thread: 4e6,
        })
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let WordKeys {
            max_length, step, ..
        } = self.libraries;
        Finder::new(&self.system)?.library(max_length, step, materials.host)
    }
}

/// The orbits that a search finds.
#[derive(Clone, Serialize)]
pub struct Searched {
    #[serde(flatten)]
    pub dynamics: Dynamics,
    #[serde(flatten, serialize_with = "search_keys")]
    pub search: Search,
}

/// Their labels count too, since the table `search` has them.
fn digest(starts: &[Member]) -> String {
    let contents = starts
        .iter()
        .map(|own| (&own.label, own.duration, &own.times, &own.points));
    extended(Key::of_text("starts"), &Vec::from_iter(contents)).to_string()
}

fn search_keys<S: Serializer>(search: &Search, serializer: S) -> Result<S::Ok, S::Error> {
    let Search {
        goal,
        guesses,
        effort,
        step,
        transient: _,
        symmetry,
        is_relative,
        starts,
        equilibria,
    } = search;
    let (max_length, section, max_period, count) = match goal {
        Goal::Length(longest, section) => (
            Some(longest),
            section.as_ref().map(Formulas::fingerprint),
            None,
            None,
        ),
        Goal::Period { max_period, count } => (None, None, Some(max_period), Some(count)),
        Goal::Cover { max_period, count } => (None, None, max_period.as_ref(), Some(count)),
    };
    // Relative orbits carry the names of the elements.
    let names = symmetry
        .as_ref()
        .filter(|_| *is_relative)
        .map(|group| &group.names);
    let group = Group::described(symmetry, serde_json::value::Serializer).unwrap_or_default();
    let keys = json!({
        "system.symmetries": group,
        "libraries": {
            "kind": "orbits",
            "max_length": max_length,
            "section": section,
            "max_period": max_period,
            "count": count,
            "cover": search.covers(),
            "guesses": guesses,
            "effort": effort,
            "step": step,
            "relative": is_relative,
            "names": names,
            "starts": (!starts.is_empty()).then(|| digest(starts)),
            "equilibria": equilibria,
        },
    });
    keys.serialize(serializer)
}

impl Construction for Searched {
    fn version(&self) -> u32 {
        VERSION_OF_SEARCHES
    }

    fn wanted(&self) -> Option<usize> {
        Some(self.search.count()).filter(|&count| count < MAX_MEMBERS)
    }

    fn variables(&self) -> &Variables {
        self.dynamics.variables()
    }

    fn searched_system(&self) -> Option<&dyn System> {
        Some(self.dynamics.system())
    }

    /// A budget only says where the batches end.
    fn division(&self) -> Option<Division> {
        let mut unbounded = self.clone();
        (unbounded.search.guesses, unbounded.search.effort) = (None, None);
        let [bytes, bytes_per_thread] = self.search.bytes(self.dynamics.system());
        Some(Division {
            owner: key_of(self.version(), &unbounded),
            bytes,
            bytes_per_thread,
        })
    }

    fn build(&self, materials: Materials) -> Result<Found> {
        let random = self.dynamics.stream("orbits", 0);
        self.search
            .run(self.dynamics.system(), materials.host, random)
    }
}
