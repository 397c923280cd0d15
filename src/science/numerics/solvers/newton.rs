//! Newton's method within a trust region, which is set by its damping as in the Levenberg–Marquardt method.
//!
//! A step that fails is taken again, shorter, from the same linearisation (the hookstep of Viswanath 2007). The damping
//! also keeps steps off the directions in which nothing changes, so no phase condition is needed, and solutions may come
//! in families. Several guesses go side by side, so that a problem can fill the lanes of its vectors.

/// The damping is a factor times the squared residual. This is its first value, and the least damping.
const FIRST_FACTOR: f64 = 0.01;
const LEAST_DAMPING: f64 = 1e-13;
const MAX_TRIALS: usize = 6;
const MAX_ITERATIONS: usize = 80;
/// The residual must shrink to this share within [`Tolerance::patience`].
const PROGRESS: f64 = 0.7;
/// In a valley it has so many iterations for that.
const PATIENCE_IN_VALLEY: usize = 7;

/// The change x that minimises |r + Jx|² + damping·|x|².
pub struct Correction {
    pub change: Vec<f64>,
    /// |r + Jx|.
    pub left: f64,
}

/// Equations in units in which 1 is a large change. What happens to one guess never depends on the others.
pub trait Problem {
    type Guess;
    /// A guess with its residual.
    type Trial;
    type Linearised;

    /// None where the equations are undefined.
    fn evaluate(&mut self, guesses: Vec<Self::Guess>) -> Vec<Option<Self::Trial>>;

    /// The size of the residual of `trial`, in the units that hold at `beside`.
    fn residual(&self, trial: &Self::Trial, beside: &Self::Trial) -> f64;

    /// Each trial comes with the damping of its first solve.
    fn linearise(&mut self, trials: &[(&Self::Trial, f64)]) -> Vec<Option<Self::Linearised>>;

    fn solve(&self, linearised: &Self::Linearised, damping: f64) -> Option<Correction>;

    /// Whether a trial that has taken so many steps is not worth another.
    fn is_hopeless(&mut self, _: &Self::Trial, _steps: usize) -> bool {
        false
    }

    /// None if that leads too far.
    fn moved(&self, trial: &Self::Trial, change: &[f64]) -> Option<Self::Guess>;
}

/// Of the residual.
#[derive(Clone, Copy)]
pub struct Tolerance {
    pub enough: f64,
    /// Below this, it ends once a step gains less than a digit, since noise has been reached.
    pub acceptable: f64,
    /// The iterations for which it may make little progress.
    pub patience: usize,
    /// Once it has been below half of this, it may rise up to this. See `is_in_valley`.
    pub ceiling: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unsolved {
    Undefined,
    Stalled,
    TooSlow,
}

struct Iteration<P: Problem> {
    trial: P::Trial,
    linearised: Option<P::Linearised>,
    /// The residual before each step, and now.
    sizes: Vec<f64>,
    factor: f64,
    /// The steps that have failed from this linearisation.
    failures: usize,
    outcome: Option<Result<(), Unsolved>>,
}

impl<P: Problem> Iteration<P> {
    fn size(&self) -> f64 {
        self.sizes[self.sizes.len() - 1]
    }

    fn damping(&self) -> f64 {
        LEAST_DAMPING * 100f64.powi(self.failures as i32) + self.factor * self.size().powi(2)
    }

    /// Before the last so many steps.
    fn least_size(&self, steps: usize) -> f64 {
        let sizes = self.sizes.iter().rev().skip(steps);
        sizes.fold(f64::INFINITY, |least, size| size.min(least))
    }

    /// A small residual often lies in a long, curved valley, along which steps that must each lower it only crawl (the Maratos
    /// effect). A long step leaves the floor, and the next comes down much further along.
    fn is_in_valley(&self, tolerance: Tolerance) -> bool {
        (tolerance.acceptable..tolerance.ceiling / 2.0).contains(&self.least_size(0))
    }

    /// The next guess, and the residual that the linear equations expect of it.
    fn propose(&mut self, problem: &P, tolerance: Tolerance) -> Option<(P::Guess, f64)> {
        while self.outcome.is_none() {
            let correction = problem.solve(self.linearised.as_ref()?, self.damping());
            let moved =
                |step: Correction| Some((problem.moved(&self.trial, &step.change)?, step.left));
            match correction.and_then(moved) {
                None => self.reject(tolerance),
                proposal => return proposal,
            }
        }
        None
    }

    fn reject(&mut self, tolerance: Tolerance) {
        self.factor = (8.0 * self.factor).max(FIRST_FACTOR / 20.0);
        self.failures += 1;
        if self.size() < tolerance.acceptable && self.failures == 2 {
            self.outcome = Some(Ok(()));
        } else if self.failures == MAX_TRIALS {
            self.outcome = Some(Err(Unsolved::Stalled));
        }
    }

    fn judge(&mut self, problem: &P, trial: Option<P::Trial>, expected: f64, tolerance: Tolerance) {
        let before = self.size();
        let sized = trial.map(|trial| (problem.residual(&trial, &self.trial), trial));
        let is_in_valley = self.is_in_valley(tolerance);
        let allowed = before.max(f64::from(is_in_valley) * tolerance.ceiling);
        let Some((after, trial)) = sized.filter(|(after, _)| *after < allowed) else {
            return self.reject(tolerance);
        };

        // The region widens where the linear equations foretold the gain.
        self.factor *= match (before - after) / (before - expected) {
            _ if is_in_valley => 0.2,
            0.7.. => 0.2,
            0.3.. => 0.7,
            _ => 2.0,
        };
        let size = problem.residual(&trial, &trial);
        self.sizes.push(size);
        (self.trial, self.linearised, self.failures) = (trial, None, 0);

        let has_stalled = match self.is_in_valley(tolerance) {
            true => self.least_size(0) > PROGRESS * self.least_size(PATIENCE_IN_VALLEY),
            false => {
                let earlier = self.sizes.iter().rev().nth(tolerance.patience);
                earlier.is_some_and(|earlier| size > PROGRESS * earlier)
            }
        };
        if size < tolerance.enough || (size < tolerance.acceptable && size > 0.1 * before) {
            self.outcome = Some(Ok(()));
        } else if has_stalled {
            self.outcome = Some(Err(Unsolved::Stalled));
        } else if self.sizes.len() > MAX_ITERATIONS {
            self.outcome = Some(Err(Unsolved::TooSlow));
        }
    }
}

/// The solution that each guess leads to.
pub fn solve<P: Problem>(
    problem: &mut P,
    guesses: Vec<P::Guess>,
    tolerance: Tolerance,
) -> Vec<Result<P::Trial, Unsolved>> {
    let trials = problem.evaluate(guesses);
    let begin = |trial: P::Trial| {
        let size = problem.residual(&trial, &trial);
        Iteration::<P> {
            trial,
            linearised: None,
            sizes: vec![size],
            factor: FIRST_FACTOR,
            failures: 0,
            outcome: (size < tolerance.enough).then_some(Ok(())),
        }
    };
    let mut all = Vec::from_iter(trials.into_iter().map(|trial| trial.map(begin)));

    while all.iter().flatten().any(|one| one.outcome.is_none()) {
        let is_fresh = |one: &&mut Iteration<P>| one.outcome.is_none() && one.linearised.is_none();
        for one in all.iter_mut().flatten().filter(is_fresh) {
            let is_hopeless = problem.is_hopeless(&one.trial, one.sizes.len() - 1);
            one.outcome = is_hopeless.then_some(Err(Unsolved::Stalled));
        }
        let fresh = Vec::from_iter(all.iter_mut().flatten().filter(is_fresh));
        let trials = Vec::from_iter(fresh.iter().map(|one| (&one.trial, one.damping())));
        for (linearised, one) in problem.linearise(&trials).into_iter().zip(fresh) {
            one.outcome = linearised.is_none().then_some(Err(Unsolved::Undefined));
            one.linearised = linearised;
        }

        let (guesses, waiting): (Vec<_>, Vec<_>) = (all.iter_mut().flatten())
            .filter_map(|one| {
                let (guess, expected) = one.propose(problem, tolerance)?;
                Some((guess, (one, expected)))
            })
            .unzip();
        for (trial, (one, expected)) in problem.evaluate(guesses).into_iter().zip(waiting) {
            one.judge(problem, trial, expected, tolerance);
        }
    }

    let end = |one: Option<Iteration<P>>| {
        let one = one.ok_or(Unsolved::Undefined)?;
        one.outcome.unwrap_or(Ok(())).map(|()| one.trial)
    };
    all.into_iter().map(end).collect()
}
