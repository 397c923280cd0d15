//! Names in users' files: their order, what they suggest, and their form in expressions.

/// A key that puts `orbit2` before `orbit10`.
pub fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let part = |bytes: &[u8]| match bytes[0].is_ascii_digit() {
        true => {
            let digits = &bytes[bytes.iter().take_while(|&&digit| digit == b'0').count()..];
            (digits.len(), digits.to_vec())
        }
        false => (usize::MAX, bytes.to_vec()),
    };
    name.as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(part)
        .collect()
}

/// `x (m/s)` becomes `x_m_s`, and the HDF5 path `run/x` becomes `x`.
pub fn identifier(name: &str) -> String {
    let words = leaf(name).split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit() && c != '_');
    let name = words
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("_");
    if name.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        name
    } else {
        format!("x{name}")
    }
}

/// The last part of a path such as `run/x`.
pub fn leaf(name: &str) -> &str {
    let is_path = name
        .chars()
        .all(|c| c.is_alphanumeric() || "/_-".contains(c));
    if is_path {
        name.rsplit('/').next().unwrap_or(name)
    } else {
        name
    }
}

/// What a name suggests of its column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    /// The clock, whatever its values.
    Time,
    /// A clock, if its values are like one.
    LikeTime,
    /// The label of a row, if its values are like one.
    Index,
    /// A count of steps or of time spent computing, if its values are like one.
    Counter,
    /// A state variable or a point in space, even if it only rises.
    Variable,
    Unknown,
    Nameless,
}

pub fn meaning(name: &str) -> Meaning {
    const TIME: [&str; 4] = ["t", "time", "times", "tt"];
    const INDEX: [&str; 4] = ["", "index", "unnamed: 0", "__index_level_0__"];
    const LIKE_TIME: &str = "t time times tout tspan ts tvec simtime timestamp datetime date year years day days \
        hour hours sec seconds age epoch zeit temps tiempo";
    const COUNTER: &str = "step steps istep nstep timestep iter iteration it frame sample cycle wall walltime cpu \
        cputime write";
    const VARIABLE: &str =
        "x y z u v w p q r theta th phi psi angle phase θ φ ψ lat lon latitude longitude depth";

    let lower = name.to_lowercase();
    let plain = identifier(&lower);
    let words: Vec<&str> = plain.split('_').collect();
    let is_in = |list: &str, word: &str| list.split_whitespace().any(|known| known == word);

    match words[0] {
        _ if TIME.contains(&lower.as_str()) => Meaning::Time,
        _ if INDEX.contains(&lower.as_str()) => Meaning::Index,
        // `T`, `T_in` and `T (K)` are temperatures.
        "t" if leaf(name).starts_with('T') => Meaning::Unknown,
        word if is_in(COUNTER, word) => Meaning::Counter,
        word if is_in(LIKE_TIME, word) || words.contains(&"time") || plain == "x_value" => {
            Meaning::LikeTime
        }
        word if is_in(
            VARIABLE,
            word.trim_end_matches(|c: char| c.is_ascii_digit()),
        ) =>
        {
            Meaning::Variable
        }
        _ => Meaning::Unknown,
    }
}
