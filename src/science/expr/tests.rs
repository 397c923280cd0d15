use super::*;
use crate::numerics::random::Stream;

fn scope() -> Scope {
    Scope::new(&["x1".into(), "x2".into(), "x3".into()]).with([("a".into(), 0.5)])
}

fn parse(text: &str) -> Result<Formulas> {
    Formulas::parse(&[text], &scope())
}

#[test]
fn precedence_is_that_of_mathematics() {
    for (text, value) in [
        ("-x1^2", -4.0),
        ("2^3^2", 512.0),
        ("x1**-2", 0.25),
        ("x3 - x2 - x1", 0.0),
        ("12 / x1 / x2", 2.0),
        ("1_000 * a + 1e1", 510.0),
        ("mod(-x3, x2)", 1.0),
        ("x2^5", 243.0),
        ("sum(x[i] * x[i+1])", 31.0),
        ("3 * mean(i * x[i])", 23.0),
    ] {
        assert_eq!(parse(text).unwrap().at(&[2.0, 3.0, 5.0]), [value], "{text}");
    }
}

#[test]
fn spelling_does_not_change_the_fingerprint() {
    let print = |text| parse(text).unwrap().fingerprint();
    assert_eq!(print("x1**2 + 100"), print("x1 ^ 2.0+1e2"));
    assert_ne!(print("x1^2 + 100"), print("x2^2 + 100"));
}

#[test]
fn derivatives_match_central_differences() {
    let unary = Unary::NAMED.map(|(name, _)| format!("{name}(x1 * x2)"));
    let binary = Binary::NAMED.map(|(name, _)| format!("{name}(x1, x2) / x3 - x1^-3"));
    let state = [0.4, 0.7, 1.3];
    let direction = [0.3, -0.2, 0.9];
    for text in unary.iter().chain(&binary) {
        let mut formulas = parse(text).unwrap();
        let moved = |h: f64| formulas.at(&[0, 1, 2].map(|i| state[i] + h * direction[i]))[0];
        let expected = (moved(1e-6) - moved(-1e-6)) / 2e-6;
        formulas.roots = formulas.graph.differentiate(&formulas.roots, 3, 3);
        assert!(
            (formulas.at(&[state, direction].concat())[0] - expected).abs() < 1e-7,
            "{text}"
        );
    }
}

#[test]
fn errors_give_the_place_and_a_remedy() {
    for (text, expected) in [
        (
            "x1 + sqr(x2)",
            "character 6: unknown function `sqr`; did you mean `sqrt`",
        ),
        ("2x1", "write products with `*`"),
        ("(x1", "expected `)`"),
        ("x1 +", "expected a number"),
        ("1e999", "not a finite number"),
        (&"(".repeat(100), "limit of 64 levels"),
    ] {
        let message = parse(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn random_text_never_panics() {
    let pieces: Vec<&str> = "x1 x a i 1 2.5 1e e - + * ** / ^ ( ) [ ] , . _ sin( mean( max( é − ²"
        .split(' ')
        .collect();
    let mut random = Stream::new(1, "expressions", 0);
    let mut accepted = 0;
    for _ in 0..50_000 {
        let text: String = (0..random.below(9))
            .map(|_| pieces[random.below(pieces.len())])
            .collect();
        accepted += parse(&text).map_or(0, |formulas| formulas.at(&[1.0, 2.0, 3.0]).len());
    }
    assert!((500..25_000).contains(&accepted), "{accepted}");
}
