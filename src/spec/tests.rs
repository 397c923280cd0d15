use super::*;
use crate::study::templates::TEMPLATES;
use science::numerics::random::Stream;

#[test]
fn mutilated_specs_never_panic() {
    let pieces = [
        "",
        " ",
        "\n",
        "\t",
        ":",
        ": ",
        "- ",
        "[",
        "]",
        "{",
        "}",
        ",",
        "&a ",
        "*a",
        "<<: ",
        "#",
        "'",
        "\"",
        "!!",
        "|",
        "?",
        "..",
        "0",
        "-1",
        "1e99",
        "null",
        "all",
        "é",
        "---\n",
        "sweep: {seeds: 1..2}\n",
    ];
    let mut random = Stream::new(6, "specs", 0);
    let mut accepted = 0;

    for round in 0..6000 {
        let mut text: Vec<char> = TEMPLATES[round % TEMPLATES.len()].1.chars().collect();
        for _ in 0..=random.below(3) {
            let start = random.below(text.len());
            text.splice(
                start..text.len().min(start + random.below(4)),
                pieces[random.below(pieces.len())].chars(),
            );
        }
        let overrides = (round % 5 == 0).then(|| {
            format!(
                "grid.{}={}",
                pieces[random.below(pieces.len())],
                pieces[random.below(pieces.len())]
            )
        });
        match (Document {
            path: "spec.yaml".into(),
            text: text.into_iter().collect(),
            overrides: overrides.into_iter().collect(),
        })
        .study(|_| Ok(()))
        {
            Ok(_) => accepted += 1,
            Err(error) => assert!(
                error.to_string().starts_with("spec.yaml, line ")
                    || error.to_string().starts_with("--set"),
                "{error}"
            ),
        }
    }

    assert!((300..3000).contains(&accepted), "{accepted}");
}
