//! Equations drawn from the whole grammar, each integrated by both methods and by tiny steps of the classical
//! Runge–Kutta method. Each trajectory must agree or be refused.

use crate::expr::{Evaluator, Formulas, Scope};
use crate::integrators::{Cause, Method, Time};
use crate::numerics::random::Stream;
use crate::state::variables::Variables;
use crate::system::{Accuracy, FormulaSystem, Setup, System};

const NAMES: [&str; 3] = ["x", "y", "z"];
/// In the natural units of a draw, in which its variables and their rates are of the size 1.
const DURATION: f64 = 4.0;
const AGREEMENT: f64 = 2e-6;
/// The steps of the plain integrator: at first, where those leave a doubt, and to settle a disagreement.
const STEPS: [usize; 3] = [1000, 8000, 200_000];
/// Across a jump it is no surer than about this.
const CLOSE: f64 = 5e-3;

/// `A` and `B` stand for any expressions, `K` for a steepness and `N` for a high power. Each form is of the size 1.
const FORMS: [&str; 44] = [
    "A + B",
    "A - B",
    "A*B",
    "A/(1.1 + sin(B))",
    "sin(3*A)",
    "cos(A + B)",
    "tan(1.3*sin(A))/3",
    "asin(0.99*sin(A))",
    "acos(0.9*cos(A)) - 1",
    "sinh(sin(A))",
    "log(0.01 + A^2)/4",
    "log10(1 + K*A^2)/3",
    "sqrt(A^2 + 1/K^2)",
    "pow(1.5 + sin(A), cos(B))",
    "atan2(A - 0.21, B)/3",
    // Steep.
    "tanh(K*A)",
    "atan(K*A)",
    "1/(1 + exp(-K*A))",
    "exp(K*A)/(2 + exp(K*A))",
    "1/(1 + 10^(K*A))",
    "log(1 + exp(K*sin(A)/2))/K",
    "A^N/(1 + A^N)",
    "K*A/sqrt(1 + (K*A)^2)",
    // Narrow.
    "cos(A)^N",
    "sin(2*A)^N*B",
    "(1 - tanh(A)^2)^N",
    "exp(-K*A^2)",
    "exp(K*(cos(A) - 1))",
    "1/(1 + K*A^2)",
    "1/(1 + (3*A)^N)",
    "1/cosh(K*A/5)^2",
    "tanh(K*(A + 0.1)) - tanh(K*A)",
    "sin(3*(A + x))/(A + x)/3",
    // With kinks and jumps. No jump lies at 0 or 1, where rounding alone would decide the side of a steep term.
    "abs(A)",
    "max(A, B)",
    "min(A, 0.3)",
    "max(A, 0)^1.5",
    "sign(A - 0.13)/2",
    "floor(2*A + 0.3)/2",
    "mod(A + 0.2, 0.7)",
    "heaviside(A + 0.17)",
    "(cos(A)^N >= 0.5)",
    "(-0.1 < A <= 0.1)",
    "if(A > 0.2, sqrt(A), B)",
];

struct Draw {
    random: Stream,
    variables: usize,
}

impl Draw {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.below(choices.len())]
    }

    /// In the natural variables X, Y, Z and the natural time T.
    fn expression(&mut self, depth: usize) -> String {
        let shift = self.random.uniform(-1.0, 1.0);
        if depth == 0 {
            let variable = self.pick(&["X", "Y", "Z"][..self.variables]);
            let leaf = self.pick(&[variable, variable, "T - 2", "sin(2*T)"]);
            return format!("({leaf} + {shift:.5})");
        }
        let form = self.pick(&FORMS).replace("+ x", "+ X");
        let [first, second] = [depth - 1, 0].map(|depth| self.expression(depth));
        let steepness = self.pick(&["10", "100", "1000"]);
        let power = self.pick(&["8", "20", "32", "50", "200"]);
        let form = form.replace('K', steepness).replace('N', power);
        format!("({})", form.replace('B', &second).replace('A', &first))
    }
}

struct Case {
    description: String,
    system: FormulaSystem,
    start: Vec<f64>,
    duration: f64,
    /// Of each variable.
    units: Vec<f64>,
}

fn case(seed: u64) -> Case {
    let mut random = Stream::new(seed, "equations", 0);
    let variables = 1 + random.below(NAMES.len());
    let mut draw = Draw { random, variables };
    let scales = [1.0, 1.0, 1e-6, 1e5];
    let speed = draw.pick(&scales);
    let mut definitions = vec![("T".to_string(), format!("{speed:e}*t"))];
    let (mut texts, mut start, mut units) = (Vec::new(), Vec::new(), Vec::new());
    for name in &NAMES[..variables] {
        let unit = draw.pick(&scales);
        let origin = unit * draw.pick(&[0.0, 0.0, 300.0]);
        let natural = name.to_uppercase();
        let depth = draw.pick(&[1, 1, 2, 3]);
        let [decay, term] = [draw.pick(&["0.01", "0.5"]).into(), draw.expression(depth)];
        texts.push(format!("{:e}*({term} - {decay}*{natural})", speed * unit));
        definitions.push((natural, format!("({name} - {origin:e})/{unit:e}")));
        start.push(origin + unit * draw.random.uniform(-1.0, 1.0));
        units.push(unit);
    }
    texts.push("1".into());
    start.push(0.0);

    let names = Vec::from_iter(
        NAMES[..variables]
            .iter()
            .chain(&["t"])
            .map(|name| name.to_string()),
    );
    let setup = Setup::new(
        Variables::single(&names),
        Time::Continuous,
        vec![[0.0; 2]; names.len()],
    );
    Case {
        description: format!("seed {seed}: {texts:?} with {definitions:?} from {start:?}"),
        system: FormulaSystem {
            equations: Formulas::parse(&texts, &Scope::new(&names).defining(definitions)).unwrap(),
            setup: Setup {
                is_typed: true,
                ..setup
            },
        },
        start,
        duration: DURATION / speed,
        units,
    }
}

impl Case {
    /// The largest difference in natural units. NaN if either end is undefined.
    fn gap(&self, one: &[f64], other: &[f64]) -> f64 {
        let gaps = one
            .iter()
            .zip(other)
            .zip(&self.units)
            .map(|((a, b), unit)| (a - b).abs() / unit);
        gaps.fold(0.0, |most: f64, gap| most.max(gap) + 0.0 * gap + 0.0 * most)
    }

    /// The end by so many plain steps, and by how much it may be off: a multiple of what other steps, and another start,
    /// make of it. The steps of each copy meet a jump at other places.
    fn plain(&self, steps: usize) -> (Vec<f64>, f64) {
        const COPIES: usize = 4;
        let width = self.start.len();
        let mut evaluator = Evaluator::new(&self.system.equations);
        let mut states = self.start.repeat(COPIES);
        for (value, unit) in states[width..].iter_mut().zip(&self.units) {
            *value += 1e-7 * unit;
        }
        let counts = [steps, steps, steps * 5 / 8, steps * 9 / 13];
        for done in 0..steps {
            let sizes = counts.map(|count| f64::from(done < count) * self.duration / count as f64);
            let moved = |rates: &[f64], share: f64| -> Vec<f64> {
                let change = |place: usize| share * sizes[place / width] * rates[place];
                (0..states.len())
                    .map(|place| states[place] + change(place))
                    .collect()
            };
            let k1 = evaluator.at_each(&states, width);
            let k2 = evaluator.at_each(&moved(&k1, 0.5), width);
            let k3 = evaluator.at_each(&moved(&k2, 0.5), width);
            let k4 = evaluator.at_each(&moved(&k3, 1.0), width);
            let sum = Vec::from_iter((0..k1.len()).map(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]));
            states = moved(&sum, 1.0 / 6.0);
        }
        let (end, others) = states.split_at(width);
        let doubt = others
            .chunks(width)
            .map(|other| self.gap(end, other))
            .sum::<f64>();
        (end.to_vec(), AGREEMENT + 5.0 * doubt)
    }
}

#[derive(Debug, Default)]
struct Tally {
    /// Within [`CLOSE`], and within more since the plain integrator is no surer.
    close: usize,
    loose: usize,
    /// Refused: for sliding along a jump, and for any other cause.
    sliding: usize,
    refused: usize,
    wrong: Vec<String>,
}

fn check(seeds: impl Iterator<Item = u64> + Clone) {
    let count = seeds.clone().count() as u64;
    let mut tallies = [Method::Taylor, Method::Stiff].map(|method| (method, Tally::default()));
    for mut case in seeds.map(case) {
        let mut plain = STEPS.map(|_| None);
        for (method, tally) in &mut tallies {
            case.system.setup.method = *method;
            let mut stepper = case.system.stepper(Accuracy::Given);
            stepper.limit_steps(3000);
            let mut end = case.start.clone();
            if let Err(breakdown) = stepper.advance(&mut end, &[case.duration]) {
                if breakdown.cause == Cause::Sliding {
                    tally.sliding += 1;
                    continue;
                }
                tally.refused += 1;
                continue;
            }
            let mut judged = |level: usize| {
                let (expected, allowed) =
                    plain[level].get_or_insert_with(|| case.plain(STEPS[level]));
                (case.gap(&end, expected), *allowed)
            };
            // The plain integrator cannot judge where its own parts overflow, and then allows NaN.
            let (mut gap, mut allowed) = judged(0);
            if gap > allowed || allowed > CLOSE {
                (gap, allowed) = judged(1);
            }
            if gap > allowed {
                (gap, allowed) = judged(2);
            }
            if gap > allowed {
                tally
                    .wrong
                    .push(format!("{gap:e} > {allowed:e} in {}", case.description));
            } else if allowed <= CLOSE {
                tally.close += 1;
            } else {
                tally.loose += 1;
            }
        }
    }
    println!("{tallies:#?}");
    for (method, tally) in tallies {
        assert!(tally.wrong.is_empty(), "{method:?}");
        assert!(
            tally.close as u64 > count / 2 && (tally.refused as u64) < count / 10,
            "{method:?}"
        );
    }
}

#[test]
fn each_agrees_with_tiny_steps_or_is_refused() {
    // Of the ten thousand, these hide a pulse behind a flat place of a function, or behind 0/0.
    let hard = [
        577, 634, 1762, 1936, 2081, 2276, 2285, 2494, 3595, 3927, 4882, 4992, 5516, 5611, 5768,
        5986, 6005, 6025, 6317, 7033, 7043, 7061, 7160, 7451, 7489, 7644, 7829, 8653, 8812, 9028,
        9318, 9420, 9678,
    ];
    check((0..100).chain(hard));
}

#[test]
#[ignore = "takes minutes"]
fn so_do_ten_thousand() {
    check(0..10_000);
}
