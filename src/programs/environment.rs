//! The variables that keep a program to its cores, and off those of the other calls.

use std::path::Path;

/// OpenBLAS and MKL follow it. Their own variables stay unset, or a script that changes this one would not reach them.
const OPENMP: &str = "OMP_NUM_THREADS";
/// These libraries do not follow it. They are limited only by a given `cores`, since Numba fails if a program asks for more.
const OTHER_THREADS: [&str; 5] = [
    "JULIA_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "POLARS_MAX_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
];

/// Each launch of MPI binds its ranks from the first core on, knowing of no other launch. Here is the variable that stops it,
/// its value, and the start of the names of others by which a user chooses a binding.
const UNBOUND: [(&str, &str, Option<&str>); 5] = [
    // Open MPI up to 4, and from 5.
    ("OMPI_MCA_hwloc_base_binding_policy", "none", None),
    ("PRTE_MCA_hwloc_default_binding_policy", "none", None),
    // Intel MPI.
    ("I_MPI_PIN", "off", Some("I_MPI_PIN_")),
    // MVAPICH 2, and from 3.
    ("MV2_ENABLE_AFFINITY", "0", Some("MV2_CPU_")),
    ("MVP_ENABLE_AFFINITY", "0", Some("MVP_CPU_")),
];

const LAUNCHERS: [&str; 3] = ["mpirun", "mpiexec", "srun"];
const RANK_OPTIONS: [&str; 5] = ["--ntasks", "--np", "--n", "-np", "-n"];

/// The ranks of a command share its cores. A launcher that is not told their number starts one on each.
fn threads(words: &[String], cores: usize) -> usize {
    // By the stem, for names such as mpirun.openmpi.
    let is_launcher = |word: &String| {
        let stem = Path::new(word).file_stem();
        LAUNCHERS
            .iter()
            .any(|launcher| stem == Some(launcher.as_ref()))
    };
    let Some(launcher) = words.iter().position(is_launcher) else {
        return cores;
    };
    let ranks_at = |place: usize| {
        let rest = RANK_OPTIONS
            .iter()
            .find_map(|option| words[place].strip_prefix(option))?;
        match rest {
            "" => words.get(place + 1)?.parse::<usize>().ok(),
            attached => attached.trim_start_matches('=').parse().ok(),
        }
    };
    let ranks = (launcher..words.len()).find_map(ranks_at);
    ranks
        .and_then(|ranks| cores.checked_div(ranks))
        .unwrap_or(1)
        .max(1)
}

/// What to add for a command of these `words`. The user's own variables stay as they are.
pub fn additions(words: &[String], cores: Option<usize>) -> Vec<(&'static str, String)> {
    let threads = threads(words, cores.unwrap_or(1));
    let others = OTHER_THREADS.into_iter().filter(|_| cores.is_some());
    let limits = others
        .chain([OPENMP])
        .map(|name| (name, threads.to_string()));

    let is_chosen = |start: &str| {
        std::env::vars_os().any(|(name, _)| name.to_string_lossy().starts_with(start))
    };
    let unbound = UNBOUND
        .into_iter()
        .filter(|(.., choices)| !choices.is_some_and(is_chosen))
        .map(|(name, value, _)| (name, value.into()));
    limits
        .chain(unbound)
        .filter(|(name, _)| std::env::var_os(name).is_none())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::threads;

    #[test]
    fn ranks_share_the_cores() {
        for (command, expected) in [
            ("./solver -n 2", 8),
            ("mpirun -n 8 ./solver -n 2", 1),
            (
                "nice /usr/bin/mpirun.openmpi --oversubscribe -np 2 ./solver",
                4,
            ),
            ("srun --nodes 1 --ntasks=4 ./solver", 2),
            ("srun -n2 ./solver", 4),
            ("mpiexec ./solver", 1),
            ("mpiexec -n 16 ./solver", 1),
            ("mpiexec -n 0 ./solver", 1),
        ] {
            let words = Vec::from_iter(command.split(' ').map(String::from));
            assert_eq!(threads(&words, 8), expected, "{command}");
        }
    }
}
