//! The user's options of `sbatch`, read as its `getopt_long` would, so that none of ours undoes one.

use indexmap::IndexMap;

#[derive(Clone, Copy)]
enum Use {
    /// We set it too, and take the user's value into account.
    Shared,
    /// Ours alone, for this reason.
    Refused(&'static str),
    /// Ours alone, unless the user wants the same value.
    Fixed(&'static str, &'static str),
}

/// An option that concerns us.
struct Known {
    name: &'static str,
    /// The shortest start of the name that no other option has.
    shortest: &'static str,
    letter: Option<char>,
    usage: Use,
}

const fn known(
    name: &'static str,
    shortest: &'static str,
    letter: Option<char>,
    usage: Use,
) -> Known {
    Known {
        name,
        shortest,
        letter,
        usage,
    }
}

const ARRAYS: Use =
    Use::Refused("birkhoff lays out the arrays and their scripts; --jobs limits them");
const LOGS: Use = Use::Refused("`birkhoff status` names the logs, which lie below --results");
const NAME: Use = Use::Refused("birkhoff finds its jobs by their name; label them with --comment");
const IDS: Use = Use::Refused("it hides the ids of the jobs");
const APPEND: Use = Use::Fixed("append", "a job that is queued again must keep its log");
const CHAIN: Use = Use::Fixed("yes", "the jobs behind a failed one would wait for ever");

const KNOWN: [Known; 14] = [
    known("account", "acco", Some('A'), Use::Shared),
    known("array", "ar", Some('a'), ARRAYS),
    known("clusters", "cluster", Some('M'), Use::Shared),
    known("cpus-per-task", "cpus-per-t", Some('c'), Use::Shared),
    known("dependency", "dep", Some('d'), Use::Shared),
    known("job-name", "j", Some('J'), NAME),
    known("kill-on-invalid-dep", "k", None, CHAIN),
    known("mem", "mem", None, Use::Shared),
    known("open-mode", "op", None, APPEND),
    known("output", "ou", Some('o'), LOGS),
    known("partition", "part", Some('p'), Use::Shared),
    known("quiet", "qu", Some('Q'), IDS),
    known("time", "time", Some('t'), Use::Shared),
    known("wrap", "wr", None, ARRAYS),
];

/// The short options that take no value, so that others may follow them in the same word.
const SWITCHES: &str = "hHOsvVW";
/// The starts of the options by which a user gives a job its processors in another way than for one task.
const LAYOUTS: [&str; 4] = ["-n", "--nt", "--tasks", "--cpus-per-g"];

#[derive(Debug, Default, PartialEq)]
pub struct Options {
    /// Those that we may set too, by their full names.
    pub shared: IndexMap<&'static str, String>,
    /// The words of all others.
    pub others: Vec<String>,
}

/// The option that a word names if it concerns us, and any value that is attached to it.
fn identify(word: &str) -> Option<(&'static Known, Option<&str>)> {
    if let Some(long) = word.strip_prefix("--") {
        let (name, value) = long
            .split_once(['=', ' '])
            .map_or((long, None), |(name, value)| (name, Some(value)));
        let is_named =
            |known: &&Known| known.name.starts_with(name) && name.starts_with(known.shortest);
        return Some((KNOWN.iter().find(is_named)?, value));
    }
    let mut letters = word.strip_prefix('-')?.chars();
    let letter = letters.next()?;
    let known = KNOWN.iter().find(|known| known.letter == Some(letter))?;
    Some((
        known,
        Some(letters.as_str()).filter(|value| !value.is_empty()),
    ))
}

/// `-Hc8` as `-H` and `-c8`.
fn unbundled(word: &str) -> Vec<String> {
    let Some(letters) = word.strip_prefix('-') else {
        return vec![word.into()];
    };
    let rest = letters.trim_start_matches(|letter| SWITCHES.contains(letter));
    let switches = letters[..letters.len() - rest.len()]
        .chars()
        .map(|letter| format!("-{letter}"));
    let last = (!rest.is_empty() || letters.is_empty()).then(|| format!("-{rest}"));
    switches.chain(last).collect()
}

impl Options {
    /// Of an option that is given twice the last counts, as for `sbatch`.
    pub fn read(words: &[String]) -> Result<Self, String> {
        let mut options = Self::default();
        let mut words = words.iter().flat_map(|word| unbundled(word));
        // Which options take a value is known only to `sbatch`, since a site may add its own.
        let mut may_be_value = false;
        while let Some(word) = words.next() {
            let is_option = word.starts_with('-') && !word.trim_matches('-').is_empty();
            if !is_option && (!may_be_value || word == ":" || word == "--") {
                return Err(format!(
                    "`{word}` is no option of sbatch; write each as --name=value"
                ));
            }
            let Some((known, attached)) = identify(&word) else {
                let is_bare = word.len() == 2 || (word.starts_with("--") && !word.contains('='));
                may_be_value = is_option && is_bare;
                options.others.push(word);
                continue;
            };
            may_be_value = false;

            let refusal =
                |reason| format!("the sbatch option `{word}` is not allowed, since {reason}");
            if let Use::Refused(reason) = known.usage {
                return Err(refusal(reason));
            }
            let value = attached.map(String::from).or_else(|| words.next());
            let value = value.ok_or_else(|| format!("the sbatch option `{word}` needs a value"))?;
            match known.usage {
                Use::Fixed(ours, reason) if value != ours => return Err(refusal(reason)),
                Use::Shared => drop(options.shared.insert(known.name, value.trim().into())),
                _ => {}
            }
        }
        Ok(options)
    }

    /// Whether they, or the variables that stand for options, say how many processors a job has beside `--cpus-per-task`.
    pub fn lay_out_processors(&self) -> bool {
        let variable = |name| std::env::var(name).unwrap_or_default();
        let counts_cpus =
            |resources: &str| resources.contains("cpu=") || resources.contains("cpu:");
        let lays_out = |word: &String| {
            LAYOUTS.iter().any(|start| word.starts_with(start)) || counts_cpus(word)
        };
        self.others.iter().any(lays_out)
            || counts_cpus(&variable("SBATCH_TRES_PER_TASK"))
            || !variable("SBATCH_CPUS_PER_GPU").is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::Options;

    /// The words are separated by commas.
    fn read(words: &str) -> Result<Options, String> {
        Options::read(&Vec::from_iter(words.split(',').map(String::from)))
    }

    #[test]
    fn every_spelling_of_an_option_is_that_option() {
        for words in [
            "-c8",
            "-c,8",
            "-c 8",
            "--cpus-per-task=8",
            "--cpus-per-task,8",
            "--cpus-per-t=8",
            "-c2,-c8",
        ] {
            let options = read(words).unwrap();
            assert_eq!(options.shared["cpus-per-task"], "8", "{words}");
            assert!(options.others.is_empty(), "{words}");
        }
        assert_eq!(read("-HOc8"), read("-H,-O,-c8"));
        assert_eq!(read("--cluster=far"), read("-Mfar"));
    }

    #[test]
    fn options_that_only_resemble_ours_pass_as_they_are() {
        let words = "--mem-per-cpu=1G,--time-min,5,--cluster-constraint=a,--acctg-freq=0,-Cc8,-koff,-q,output,-e,log,--site-flag";
        let options = read(words).unwrap();
        assert!(options.shared.is_empty());
        assert_eq!(options.others.join(","), words);
    }

    #[test]
    fn what_would_break_the_jobs_is_refused() {
        let ours = "-a0-5 -Ha0-5 --arr=0-5 --wrap=true -Jmine --job=mine -o,log --out=log -Q --open-mode=truncate --kill=no";
        for words in ours.split(' ') {
            assert!(read(words).unwrap_err().contains("not allowed"), "{words}");
        }
        for words in [
            "script.sh",
            "--qos=long,script.sh",
            "--hold,:",
            "--hold,--",
            "-",
            "",
        ] {
            assert!(read(words).unwrap_err().contains("no option"), "{words}");
        }
        assert!(read("-c").unwrap_err().contains("needs a value"));
        assert_eq!(read("--open-mode=append"), Ok(Options::default()));
    }
}
