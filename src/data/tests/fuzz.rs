//! Mutations of sound files. `checks/fuzz.py` does the same to the program, with every format and a cap on memory.

use super::*;
use science::numerics::random::Stream;

const PIECES: [&str; 22] = [
    "0", ",", ";", ".", "\n", " ", "\t", "#", "\"", "e", "-", "(", ")", "[", "é", "−", "T", ":",
    "\r", "nan", "1e999", "\n\n",
];

#[test]
fn mutilated_files_never_panic() {
    let mut refused = 0;
    for case in 0..6000 {
        let random = &mut Stream::new(5, "mutilation", case);
        let mut bytes = match case % 8 {
            0 => npy("(2, 30)", &columns().concat()),
            _ => forms::random_file(random).0,
        };
        for _ in 0..=random.below(4) {
            let reach = [120, bytes.len()][random.below(2)];
            let place = random.below(bytes.len().min(reach).max(1));
            let end = bytes.len().min(place + random.below(3));
            bytes.splice(place..end, PIECES[random.below(PIECES.len())].bytes());
        }
        if random.below(3) == 0 {
            bytes.truncate(random.below(bytes.len()));
        }

        let selection = Selection {
            samples: (random.below(6) == 0).then_some(Axis::Columns),
            skip: (random.below(6) == 0).then(|| random.below(50)),
            missing: (random.below(3) == 0)
                .then(|| "nan".into())
                .into_iter()
                .collect(),
            transient: (random.below(6) == 0).then_some(2.0),
            ..Selection::default()
        };
        if let Err(error) = open_with(&bytes, &selection, None) {
            // This is what a caught panic becomes.
            assert!(
                !error.to_string().ends_with("the file is damaged"),
                "case {case}: {:?}",
                decode(&bytes)
            );
            refused += 1;
        }
    }

    assert!((1000..5500).contains(&refused), "{refused}");
}
