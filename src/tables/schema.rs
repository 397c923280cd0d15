//! Every table of the cache, with its columns in order.
//!
//! In the results, a table also has the labels `library` and `method` in front, where they apply.

use super::column;
use super::table::Table;
use super::values::Text;
use science::error::{Error, Result};

pub struct Schema {
    /// Of the table, and of the stage that makes it.
    pub name: &'static str,
    columns: &'static [&'static str],
    /// Whether a column for each variable, or for each observable, follows.
    has_more: bool,
}

macro_rules! tables {
    ($($constant:ident = $name:literal [$($column:ident),*] $(+ $more:ident)?;)*) => {
        $(pub const $constant: Schema = Schema {
            name: $name,
            columns: &[$(column::$column.0),*],
            has_more: !stringify!($($more)?).is_empty(),
        };)*

        const ALL: &[Schema] = &[$($constant),*];
    };
}

tables! {
    TRAJECTORIES = "trajectories" [SEED, TIME] + states;
    LIBRARIES = "libraries" [MEMBER, TIME, WEIGHT] + states;
    MEMBERS = "members" [MEMBER, LABEL, LENGTH, DURATION, FLOQUET_EXPONENT, RESIDUAL, SYMMETRY, SHIFT, SPEED];
    ORIGINS = "origins" [FILE, ROW, START];
    DEPARTURES = "departures" [MEMBER, OTHER, VALUE];
    OUTLINE = "outline" [FILE, ROW, START, NAME, VALUE];
    MULTIPLIERS = "multipliers" [MEMBER, INDEX, EXPONENT, ANGLE];
    SEARCH = "search" [SUBJECT, OUTCOME, COUNT];
    VALUES = "values" [MEMBER, NAME, VALUE];
    PERMUTATIONS = "permutations" [PERMUTATION, POSITION, MEMBER];
    CHOSEN_THETA = "theta" [THETA];
    THETA_SCAN = "theta_scan" [SIZE, THETA, DISTANCE_TO_ONES, DISTANCE_TO_IDENTITY];
    A = "A" [MEMBER, OTHER, VALUE];
    SPECTRUM = "spectrum" [MODE, EIGENVALUE, MARGINAL, MEMBER, COMPONENT, SIDE];
    B = "b" [SEED, SAMPLES, MEMBER, VALUE];
    LANDMARKS = "landmarks" [FEATURE, MEMBER, POSITION, RESIDUAL];
    FEATURES = "features" [MEMBER, FEATURE, VALUE];
    COVARIANCE = "covariance" [VALUE];
    FEATURE_MEANS = "feature_means" [SAMPLES, BATCH, WEIGHT, VALUE];
    PROBES = "probes" [SEED, WEIGHT] + states;
    ANSWERS = "answers" [WEIGHT];
    VISITS = "visits" [COUNT];
    MOMENTS = "moments" [SAMPLES, WEIGHT, MEAN, VARIANCE];
    SEED_MEANS = "seed_means" [SEED, OBSERVABLE, WEIGHT, MEAN, VARIANCE];
    MEANS = "means" [OBSERVABLE, ESTIMATE, ERROR_BAR];
    PROFILES = "profiles" [WEIGHT, MEAN, VARIANCE];
    AVERAGES = "averages" [MEMBER, OBSERVABLE, VALUE];
    LYAPUNOV = "lyapunov" [EXPONENT];
    TRIAL = "trial" [SUBJECT, OUTCOME];
    MEMBER_FAULTS = "member_faults" [MEMBER, OUTCOME];
    EXPONENTS = "exponents" [INDEX, EXPONENT, STANDARD_ERROR];
    PARTING = "parting" [DURATION, EXPONENT];
    BETWEEN = "between" [OBSERVABLE, ESTIMATE, MEAN];
    LIFETIME = "lifetime" [MEAN, STANDARD_ERROR, COUNT, DURATION];
    REFERENCE = "reference" [OBSERVABLE, MEAN, STD, STANDARD_ERROR, EXACT];
    WEIGHTS = "weights" [SIZE, SAMPLES, PERMUTATION, SEED, MEMBER, WEIGHT];
    ERRORS = "errors" [SIZE, SAMPLES, PERMUTATION, SEED, OBSERVABLE, ESTIMATE, ERROR];
    SUMMARY = "summary" [SIZE, SAMPLES, OBSERVABLE, COUNT, Q25, MEDIAN, Q75];
    RESIDUALS = "residuals" [SIZE, SAMPLES, PERMUTATION, SEED, RESIDUAL];
    LYAPUNOV_SPECTRUM = "lyapunov_spectrum" [SIZE, SAMPLES, INDEX, EXPONENT, STANDARD_ERROR];
    RESPONSES = "responses" [MEMBER, FIELD, VALUE];
    VARIANTS = "variants" [SIZE, VARIANT, MEMBER, WEIGHT];
    DERIVATIVES = "derivatives" [SIZE, PARAMETER, OBSERVABLE, DERIVATIVE, ERROR_BAR, DIFFERENCE_STEP, DOUBT];
    CONTINUATION = "continuation" [MEMBER, STEP, PARAMETER_VALUE, DURATION, FLOQUET_EXPONENT, UNSTABLE, EVENT, REASON] + observables;
    BRANCHES = "branches" [MEMBER, STEP, PARAMETER_VALUE, DURATION, FLOQUET_EXPONENT, UNSTABLE, EVENT, REASON];
    BRANCH_AVERAGES = "branch_averages" [MEMBER, STEP, OBSERVABLE, VALUE];
    SYMMETRIES = "symmetries" [ELEMENT, POSITION, SOURCE, NEGATED];
    GLIMPSES = "glimpses" [SEED, OBSERVABLE, WEIGHT, VALUE];
    DISTRIBUTIONS = "distributions" [MEMBER, OBSERVABLE, LEFT, RIGHT, DENSITY];
    TRACES = "traces" [MEMBER, OBSERVABLE, VALUE];
    DENSITY = "density" [MEMBER, HORIZONTAL, VERTICAL, MEMBER_DENSITY, TRAJECTORY_DENSITY, HISTOGRAM];
}

pub fn named(name: &str) -> Option<&'static Schema> {
    ALL.iter().find(|schema| schema.name == name)
}

/// Adds, as nulls, the columns that a cached table of `members` may be too old to have.
pub fn completed(mut table: Table) -> Table {
    let rows = table.rows();
    let lacks = |table: &Table, count: usize| {
        let names = table.columns.iter().map(|(name, _)| name.as_str());
        names.eq(MEMBERS.columns[..MEMBERS.columns.len() - count]
            .iter()
            .copied())
    };
    if lacks(&table, 3) {
        let none = Text::optional(std::iter::repeat_n(None, rows));
        table = table
            .coded(column::SYMMETRY, none)
            .optional(column::SHIFT, vec![None; rows]);
    }
    match lacks(&table, 1) {
        true => table.optional(column::SPEED, vec![None; rows]),
        false => table,
    }
}

/// The `origins` of so many members that come from no record.
pub fn no_origins(rows: usize) -> Table {
    let none = || Text::optional(std::iter::repeat_n(None, rows));
    Table::default()
        .coded(column::FILE, none())
        .int(column::ROW, vec![super::values::NULL; rows])
        .coded(column::START, none())
}

impl Schema {
    pub fn columns(&self) -> &'static [&'static str] {
        self.columns
    }

    pub fn has(&self, column: column::Texts) -> bool {
        self.columns.contains(&column.0)
    }

    /// Refuses a table whose columns are not these.
    pub fn check(&self, table: &Table) -> Result<()> {
        let names: Vec<&str> = table
            .columns
            .iter()
            .map(|(name, _)| name.as_str())
            .collect();
        if names == self.columns || (self.has_more && names.starts_with(self.columns)) {
            return Ok(());
        }
        Err(Error::failed(format!(
            "internal error: the table `{}` has the columns {names:?}",
            self.name
        )))
    }
}
