//! Every column of the program's tables, with its type. `docs/results.md` says what each holds.
//!
//! A column is read and written through one of these constants. Only those that the user names, such as the
//! variables, are made elsewhere.

/// The name of a column of whole numbers.
#[derive(Clone, Copy)]
pub struct Ints<'a>(pub &'a str);

/// The name of a column of real numbers.
#[derive(Clone, Copy)]
pub struct Floats<'a>(pub &'a str);

/// The name of a column of text.
#[derive(Clone, Copy)]
pub struct Texts<'a>(pub &'a str);

/// The name of a column of truth values.
#[derive(Clone, Copy)]
pub struct Flags<'a>(pub &'a str);

// Where a row belongs.
pub const LIBRARY: Texts = Texts("library");
pub const METHOD: Texts = Texts("method");
pub const CASE: Texts = Texts("case");
pub const OBSERVABLE: Texts = Texts("observable");
pub const SIZE: Ints = Ints("P");
pub const SAMPLES: Ints = Ints("N");
pub const PERMUTATION: Ints = Ints("permutation");
pub const POSITION: Ints = Ints("position");
pub const SEED: Ints = Ints("seed");
pub const MEMBER: Ints = Ints("member");
pub const OTHER: Ints = Ints("other");
pub const MODE: Ints = Ints("mode");
pub const INDEX: Ints = Ints("index");
pub const FEATURE: Ints = Ints("feature");
pub const BATCH: Ints = Ints("batch");
pub const NAME: Texts = Texts("name");

// States and members.
pub const TIME: Floats = Floats("time");
pub const WEIGHT: Floats = Floats("weight");
pub const LABEL: Texts = Texts("label");
pub const LENGTH: Ints = Ints("length");
pub const DURATION: Floats = Floats("duration");
pub const FLOQUET_EXPONENT: Floats = Floats("floquet_exponent");
pub const RESIDUAL: Floats = Floats("residual");
pub const EXPONENT: Floats = Floats("exponent");
pub const ANGLE: Floats = Floats("angle");
pub const SUBJECT: Texts = Texts("subject");
pub const OUTCOME: Texts = Texts("outcome");
pub const SYMMETRY: Texts = Texts("symmetry");
pub const SHIFT: Floats = Floats("shift");
pub const SPEED: Floats = Floats("speed");
pub const FILE: Texts = Texts("file");
pub const ROW: Ints = Ints("row");
pub const START: Texts = Texts("start");
pub const VALUE: Floats = Floats("value");

// Changes of a parameter.
pub const PARAMETER: Texts = Texts("parameter");
pub const PARAMETER_VALUE: Floats = Floats("parameter");
pub const DERIVATIVE: Floats = Floats("derivative");
pub const DIFFERENCE_STEP: Floats = Floats("step");
pub const DOUBT: Texts = Texts("doubt");
pub const FIELD: Ints = Ints("field");
pub const VARIANT: Ints = Ints("variant");
pub const STEP: Ints = Ints("step");
pub const UNSTABLE: Ints = Ints("unstable");
pub const EVENT: Texts = Texts("event");
pub const REASON: Texts = Texts("reason");

// Symmetries.
pub const ELEMENT: Ints = Ints("element");
pub const SOURCE: Ints = Ints("source");
pub const NEGATED: Flags = Flags("negated");

// The kernel.
pub const THETA: Floats = Floats("theta");
pub const DISTANCE_TO_ONES: Floats = Floats("distance_to_ones");
pub const DISTANCE_TO_IDENTITY: Floats = Floats("distance_to_identity");
pub const EIGENVALUE: Floats = Floats("eigenvalue");
pub const MARGINAL: Flags = Flags("marginal");
pub const COMPONENT: Floats = Floats("component");
pub const SIDE: Texts = Texts("side");

// Statistics.
pub const COUNT: Ints = Ints("count");
pub const MEAN: Floats = Floats("mean");
pub const VARIANCE: Floats = Floats("variance");
pub const STD: Floats = Floats("std");
pub const STANDARD_ERROR: Floats = Floats("standard_error");
pub const EXACT: Flags = Flags("exact");
pub const ESTIMATE: Floats = Floats("estimate");
pub const ERROR_BAR: Floats = Floats("error_bar");
pub const BIAS: Floats = Floats("bias");
pub const ERROR: Floats = Floats("error");
pub const Q25: Floats = Floats("q25");
pub const MEDIAN: Floats = Floats("median");
pub const Q75: Floats = Floats("q75");

// Densities.
pub const HORIZONTAL: Floats = Floats("horizontal");
pub const VERTICAL: Floats = Floats("vertical");
pub const MEMBER_DENSITY: Floats = Floats("member_density");
pub const TRAJECTORY_DENSITY: Floats = Floats("trajectory_density");
pub const HISTOGRAM: Floats = Floats("histogram");
pub const LEFT: Floats = Floats("left");
pub const RIGHT: Floats = Floats("right");
pub const DENSITY: Floats = Floats("density");
