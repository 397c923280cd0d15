//! Against dense solves and closed forms.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

use super::krylov::{Aim, Equations, Krylov};
use super::least_norm::LeastNorm;
use super::newton::{self, Correction, Problem, Tolerance, Unsolved};
use crate::numerics::random::Stream;
use crate::state::points::{distance, norm};

/// The x that minimises |r + Jx|² + damping·|x|², from the normal equations by LU.
fn dense(jacobian: &Mat<f64>, residual: &[f64], damping: f64) -> Correction {
    let residual = Col::from_iter(residual.iter().copied());
    let size = jacobian.ncols();
    let normal = jacobian.transpose() * jacobian + damping * Mat::<f64>::identity(size, size);
    let change = -normal
        .partial_piv_lu()
        .solve(jacobian.transpose() * &residual);
    Correction {
        left: (&residual + jacobian * &change).norm_l2(),
        change: change.iter().copied().collect(),
    }
}

/// The equations of multiple shooting, with one further unknown and one constraint.
struct Shooting {
    factors: Vec<Mat<f64>>,
    effect: Vec<f64>,
    gradient: Vec<f64>,
    /// The constraint's comes last.
    residual: Vec<f64>,
}

impl Shooting {
    /// Each column of a piece's Jacobian is `decay` times as large as the one before.
    fn random(pieces: usize, dimension: usize, decay: f64) -> Self {
        let mut random = Stream::new(0, "solvers", (100 * pieces + dimension) as u64);
        let mut draw = |count| Vec::from_iter((0..count).map(|_| random.uniform(-1.0, 1.0)));
        let factor = |entries: &[f64]| {
            let entry = |row, column| entries[row * dimension + column] * decay.powi(column as i32);
            Mat::from_fn(dimension, dimension, entry)
        };
        let effect = draw(pieces * dimension);
        Self {
            factors: (0..pieces)
                .map(|_| factor(&draw(dimension * dimension)))
                .collect(),
            effect: effect.iter().map(|value| value / norm(&effect)).collect(),
            gradient: draw(dimension),
            residual: draw(pieces * dimension + 1),
        }
    }

    /// The rows and values in each column.
    fn columns(&self) -> Vec<Vec<(usize, f64)>> {
        let (size, dimension) = (self.effect.len(), self.gradient.len());
        let column = |column: usize| {
            let (piece, variable) = (column / dimension, column % dimension);
            let own = self.factors[piece].col(variable).iter().copied();
            let mut entries = Vec::from_iter((piece * dimension..).zip(own));
            entries.push(((column + size - dimension) % size, -1.0));
            entries.extend((piece == 0).then(|| (size, self.gradient[variable])));
            entries
        };
        let of_effect = self.effect.iter().copied().enumerate().collect();
        (0..size).map(column).chain([of_effect]).collect()
    }

    fn expected(&self, damping: f64) -> Correction {
        let size = self.residual.len();
        let mut jacobian = Mat::zeros(size, size);
        for (column, entries) in self.columns().into_iter().enumerate() {
            entries
                .into_iter()
                .for_each(|(row, value)| jacobian[(row, column)] += value);
        }
        dense(&jacobian, &self.residual, damping)
    }

    fn krylov(&self, damping: f64, unmet: f64) -> Krylov {
        let (excess, residual) = self.residual.split_last().unwrap();
        let equations = Equations {
            pieces: self.factors.len(),
            residual: residual.to_vec(),
            effects: vec![self.effect.clone()],
            constraints: vec![(*excess, self.gradient.clone())],
        };
        let push_forward = |vectors: Vec<f64>| {
            let pieces = self.factors.iter().zip(vectors.chunks(self.gradient.len()));
            let images =
                pieces.map(|(factor, vector)| factor * Col::from_iter(vector.iter().copied()));
            Some(
                images
                    .flat_map(|image| Vec::from_iter(image.iter().copied()))
                    .collect(),
            )
        };
        let aim = Aim {
            damping,
            unmet,
            counts_inside: false,
            fixes_phase: false,
            most_vectors: 150,
        };
        Krylov::new(equations, Vec::new(), aim, push_forward).unwrap()
    }
}

#[test]
fn both_linear_solvers_agree_with_a_dense_solve() {
    for (pieces, dimension) in [(1, 1), (1, 4), (2, 3), (3, 2), (9, 5), (4, 20)] {
        let shooting = Shooting::random(pieces, dimension, 1.0);
        let mut least_norm = LeastNorm::new(shooting.residual.clone(), 0);
        for column in shooting.columns() {
            least_norm.push_column(column.into_iter());
        }

        for damping in [1e-4, 0.3] {
            let expected = shooting.expected(damping);
            let krylov = shooting.krylov(damping, 0.0);
            for found in [least_norm.solve(damping), krylov.solve(damping)].map(Option::unwrap) {
                let error = distance(&found.change, &expected.change) / norm(&expected.change);
                assert!(error < 1e-9, "{pieces} × {dimension}: {error}");
                assert!((found.left - expected.left).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn krylov_spaces_stay_small_where_few_directions_survive_a_piece() {
    let shooting = Shooting::random(6, 60, 0.3);
    let krylov = shooting.krylov(1e-10, 1e-8);
    let expected = shooting.expected(1e-10).change;
    let error = distance(&krylov.solve(1e-10).unwrap().change, &expected) / norm(&expected);
    assert!(
        krylov.size() < 30 && error < 1e-5,
        "{} vectors: {error}",
        krylov.size()
    );
}

#[test]
fn a_singular_system_is_refused_without_damping() {
    let mut least_norm = LeastNorm::new(vec![1.0, 1.0], 0);
    least_norm.push_column([(0, 1.0), (1, 1.0)].into_iter());
    assert!(least_norm.solve(0.0).is_none());
    assert!((least_norm.solve(1e-6).unwrap().change[0] + 1.0).abs() < 1e-6);
}

/// x² + y² = `square`, and √x = √y.
struct Circle {
    square: f64,
}

impl Problem for Circle {
    type Guess = [f64; 2];
    type Trial = ([f64; 2], [f64; 2]);
    type Linearised = (Mat<f64>, [f64; 2]);

    fn evaluate(&mut self, guesses: Vec<[f64; 2]>) -> Vec<Option<Self::Trial>> {
        let trial = |[x, y]: [f64; 2]| {
            (x.min(y) > 0.0).then(|| ([x, y], [x * x + y * y - self.square, x.sqrt() - y.sqrt()]))
        };
        guesses.into_iter().map(trial).collect()
    }

    fn residual(&self, trial: &Self::Trial, _: &Self::Trial) -> f64 {
        norm(&trial.1)
    }

    fn linearise(&mut self, trials: &[(&Self::Trial, f64)]) -> Vec<Option<Self::Linearised>> {
        let linearised = |&(&([x, y], residual), _): &(&Self::Trial, f64)| {
            Some((
                faer::mat![[2.0 * x, 2.0 * y], [0.5 / x.sqrt(), -0.5 / y.sqrt()]],
                residual,
            ))
        };
        trials.iter().map(linearised).collect()
    }

    fn solve(&self, (jacobian, residual): &Self::Linearised, damping: f64) -> Option<Correction> {
        Some(dense(jacobian, residual, damping))
    }

    fn moved(&self, ([x, y], _): &Self::Trial, change: &[f64]) -> Option<[f64; 2]> {
        Some([x + change[0], y + change[1]])
    }
}

#[test]
fn newton_reaches_the_closed_form_alike_alone_and_in_company_or_says_why_not() {
    let solve = |square: f64, guesses: &[[f64; 2]]| {
        let tolerance = Tolerance {
            ceiling: 0.0,
            enough: 1e-15,
            acceptable: 1e-10,
            patience: 5,
        };
        newton::solve(&mut Circle { square }, guesses.to_vec(), tolerance)
    };
    let guesses = [[1.0, 1.1], [-1.0, 1.0], [9.0, 0.01], [0.01, 0.2]];
    for (guess, together) in guesses.into_iter().zip(solve(3.0, &guesses)) {
        assert_eq!(solve(3.0, &[guess]), [together]);
        match together {
            Ok((found, _)) => assert!(distance(&found, &[1.5f64.sqrt(); 2]) < 1e-14),
            Err(cause) => assert_eq!((guess[0], cause), (-1.0, Unsolved::Undefined)),
        }
    }
    assert_eq!(solve(-1.0, &[[1.0, 2.0]]), [Err(Unsolved::Stalled)]);
}
