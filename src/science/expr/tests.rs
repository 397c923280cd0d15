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

#[test]
fn comparisons_and_choices_have_their_values() {
    for (text, value) in [
        ("x1 < x2", 1.0),
        ("x1 + 1 < x2", 0.0),
        ("x1 + 1 <= x2", 1.0),
        ("x1 > 2", 0.0),
        ("x1 >= 2", 1.0),
        ("x1 < x3 < x2", 0.0),
        ("x1 < x2 < x3", 1.0),
        ("heaviside(x1 - 2) + 4*heaviside(x2) + heaviside(-x3)", 4.5),
        ("if(x1 > x2, sqrt(x1 - x2), 7)", 7.0),
        ("if(-x1, 1, 2) + if(x1 - 2, 10, 20)", 21.0),
        ("x1(t) * x2[t] + x3(t - 0)", 11.0),
    ] {
        assert_eq!(parse(text).unwrap().at(&[2.0, 3.0, 5.0]), [value], "{text}");
    }
    assert!(parse("if(sqrt(-x1) > 0, 1, 2)").unwrap().at(&[2.0; 3])[0].is_nan());
}

#[test]
fn what_cannot_be_meant_is_refused_by_name() {
    for (text, expected) in [
        ("x[0]", "outside 1 to 3"),
        ("mean(x[i]*x[4])", "outside 1 to 3"),
        ("x1 == 2", "the comparisons are"),
        ("x1(x2 + 1)", "write a product"),
        ("x1(t - x2)", "depends on the state"),
        ("x1(t/2)", "varies with t"),
        ("x1(t + a)", "future"),
        ("x1'(t - 1)", "a derivative cannot"),
        ("x1(t - 2*a)", "does not hold `x1(t - 1)`"),
    ] {
        let message = parse(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn forms_without_overflow_keep_their_values() {
    let softplus = |x: f64| x.max(0.0) + (-x.abs()).exp().ln_1p();
    let cases: [(&str, &dyn Fn(f64) -> f64); 6] = [
        ("exp(x1)/(1 + exp(x1))", &|x| (-softplus(-x)).exp()),
        ("1/(1 + 10^x1)", &|x| (-softplus(x * 10f64.ln())).exp()),
        ("log(exp(x1) + 1)", &softplus),
        ("(exp(x1) - exp(-x1))/(exp(-x1) + exp(x1))", &f64::tanh),
        ("sinh(x1)^2/cosh(x1)^2", &|x| x.tanh().powi(2)),
        ("x1/(1 - exp(-x1))", &|x| -x / (-x).exp_m1()),
    ];
    for (text, expected) in cases {
        let formulas = parse(text).unwrap().without_overflow();
        for x in [-2000.0, -25.0, -3.0, 0.4, 19.0, 21.0, 800.0] {
            let found = formulas.at(&[x, 0.0, 0.0])[0];
            assert!(
                (found - expected(x)).abs() < 1e-13 * (1.0 + found.abs()),
                "{text} at {x}"
            );
        }
    }
}

#[test]
fn a_period_is_proved_only_if_it_holds_at_all_times() {
    let repeats = |text: &str, period: f64| {
        let Formulas { graph, roots, .. } = parse(text).unwrap();
        identities::repeat(&graph, &roots, 0, period * std::f64::consts::PI)
    };
    for (text, period) in [
        ("x2*cos(x1/2)^2", 2.0),
        ("abs(sin(x1)) + max(cos(x1), -cos(x1))", 1.0),
        ("sin(x1)^4 + cos(x1)^4", 0.5),
        ("cos(x1)^500 + tanh(1000*sin(x1))/sin(x1)", 1.0),
        ("exp(-mod(x1, pi)) + (tan(x1) > x3)", 1.0),
    ] {
        assert!(
            repeats(text, period) && !repeats(text, period / 2.0),
            "{text}"
        );
    }
    for late in [
        "tanh(x1 - 2000)",
        "max(x1 - 1e6, 0)",
        "(1e-12*(x1 - 2000) > 0)",
        "exp(-(x1 - 500)^2)",
        "1/(1 + (x1/1e5)^8)",
        "1e-9*x1",
    ] {
        assert!(!repeats(&format!("cos(x1) + {late}"), 2.0), "{late}");
    }
}
