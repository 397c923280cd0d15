//! Turns typed right-hand sides into a system.

use std::sync::Arc;

use indexmap::IndexMap;

use super::angles::{self, GivenAngles};
use super::integrated::{Sampling, Shared};
use super::source::{Samples, check_variables};
use super::{left_sides, names};
use crate::settings::forms::{Constant, Word};
use crate::settings::{Blame, Problem, require};
use science::expr::{Evaluator, Formulas, Scope, delays_in, is_identifier};
use science::integrators::{Method, Time};
use science::numerics::random::Stream;
use science::state::angles::{FORCING_TIME, Forcing};
use science::state::variables::Variables;
use science::system::history::{FIRST_PIECES, History};
use science::system::{FormulaSystem, Setup, System};

/// Declares the `system` section of typed equations: their key, and any that only their kind has.
macro_rules! typed_keys {
    ($(#[$doc:meta])* $key:ident $(, $(#[$own_doc:meta])* $own:ident: $type:ty)*) => {
        super::integrated::system_keys! {
            $(#[$doc])*
            $key: indexmap::IndexMap<String, crate::settings::forms::Word>,
            $($(#[$own_doc])* $own: $type,)*
            /// Of the forcing, if the equations use t. Default: found from them.
            #[serde(default)]
            period: Option<crate::settings::forms::Constant>,
            /// The variables that are angles, or each with its turn. Default: found from the equations.
            #[serde(default)]
            angles: Option<super::angles::GivenAngles>,
            /// Where this expression turns positive the chaos has ended, and the trajectory starts again.
            #[serde(default)]
            stop: Option<crate::settings::forms::Word>,
        }

        impl SystemKeys {
            fn typed(&self, time: Time) -> Result<super::typed::Typed, Problem> {
                let section = concat!("system.", stringify!($key));
                Ok(super::typed::Typed {
                    period: self.period.clone(),
                    angles: self.angles.clone(),
                    stop: self.stop.clone(),
                    ..super::typed::Typed::new(section, time, &self.$key)?
                })
            }
        }
    };
}
pub(super) use typed_keys;

pub struct Typed {
    /// The key of the `equations`.
    pub section: &'static str,
    pub time: Time,
    pub equations: IndexMap<String, Word>,
    /// One for each equation.
    pub variables: Vec<String>,
    pub period: Option<Constant>,
    pub angles: Option<GivenAngles>,
    pub stop: Option<Word>,

    // What trial runs settle.
    pub method: Method,
    pub time_scale: f64,
    /// Of the history, in the longest delay.
    pub pieces: f64,
    /// At the parameters of the spec, once it is settled.
    pub history: History,
}

impl Typed {
    pub fn new(
        section: &'static str,
        time: Time,
        equations: &IndexMap<String, Word>,
    ) -> Result<Self, Problem> {
        Ok(Self {
            section,
            time,
            variables: left_sides::variables(equations, time, section)?,
            equations: equations.clone(),
            period: None,
            angles: None,
            stop: None,
            method: Method::Taylor,
            time_scale: 1.0,
            pieces: FIRST_PIECES,
            history: History::default(),
        })
    }

    fn check_names(&self, shared: &Shared) -> Result<(), Problem> {
        let (section, variables) = (self.section, &self.variables);
        require(
            !variables.is_empty(),
            section,
            "give each variable its equation, such as {x: -y, y: x}",
        )?;
        check_variables(variables, section, "rename it")?;

        for name in shared.parameters.keys() {
            require(
                is_identifier(name) && !variables.contains(name),
                &format!("system.parameters.{name}"),
                "a parameter needs a plain name that no variable has",
            )?;
        }
        for name in shared.initial.keys() {
            require(
                variables.contains(name),
                &format!("system.initial.{name}"),
                format_args!("`{name}` has no equation; add one to `{section}`"),
            )?;
        }
        Ok(())
    }

    /// Hands `read` the text of each equation, and gives an error its place.
    fn for_each_equation(
        &self,
        mut read: impl FnMut(&str) -> science::error::Result<()>,
    ) -> Result<(), Problem> {
        for (key, Word(text)) in &self.equations {
            read(text).map_err(|error| {
                let mut message = error.to_string();
                if message.contains("unknown symbol") {
                    message += " (a new name needs an equation, or a value in `parameters`)";
                }
                Problem::new(key, message).under(self.section)
            })?;
        }
        Ok(())
    }

    /// For the past values that the equations, the definitions and `stop` read.
    fn history(
        &self,
        shared: &Shared,
        parameters: &IndexMap<String, f64>,
    ) -> Result<History, Problem> {
        if self.time == Time::Discrete {
            return Ok(History::default());
        }
        let definitions = shared
            .define
            .iter()
            .map(|(name, Word(text))| (name.clone(), text.clone()));
        let scope = Scope::new(&self.variables)
            .with_clock()
            .with(parameters.clone());
        let scope = scope.defining(definitions);

        let mut read = Vec::new();
        for name in shared.define.keys().filter(|name| is_identifier(name)) {
            let found = names::read_definition(name, |text| delays_in(text, &scope));
            read.extend(found.blame(&format!("system.define.{name}"))?);
        }
        self.for_each_equation(|text| delays_in(text, &scope).map(|found| read.extend(found)))?;
        if let Some(Word(stop)) = &self.stop {
            read.extend(delays_in(stop, &scope).blame("system.stop")?);
        }
        Ok(History::new(&self.variables, &read, self.pieces).cut_like(&self.history))
    }

    pub fn open(
        self,
        shared: Shared,
        sampling: &Sampling,
        random_seed: u64,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let maker = Arc::new(move |shared: &mut Shared, notes: &mut Vec<String>| {
            let (system, _) = self.build(shared, notes)?;
            Ok(Box::new(system) as Box<dyn System>)
        });
        let samples = shared.integrated(maker, None, sampling, random_seed, notes)?;
        Ok(Box::new(samples))
    }

    pub fn build(
        &self,
        shared: &mut Shared,
        notes: &mut Vec<String>,
    ) -> Result<(FormulaSystem, History), Problem> {
        self.check_names(shared)?;
        let parameters = names::parameters(shared.parameters, &[])?;
        let history = self.history(shared, &parameters)?;
        let mut system = self.assemble(shared, &parameters, &history)?;
        shared.apply(&mut system)?;
        for past in system.setup.variables.pasts() {
            system.setup.initial[past.place] = system.setup.initial[past.present];
        }
        self.check_start(&system)?;

        let constants = Scope::default().with(parameters.clone());
        let equations = system.equations.clone();
        if system.setup.angles.forcing.is_some() {
            let given = self.period.as_ref();
            angles::set_forcing(
                &mut system,
                &equations,
                given,
                &constants,
                self.section,
                notes,
            )?;
        }
        angles::set_angles(
            &mut system,
            &equations,
            self.angles.as_ref(),
            &constants,
            notes,
        )?;

        let scope = shared.scope(&system, &parameters)?;
        if let Some(Word(stop)) = &self.stop {
            system.setup.stop = Some(Formulas::parse(&[stop], &scope).blame("system.stop")?);
        }
        Ok((system, history))
    }

    /// An autonomous system without delays: its state has the present values, then the history, and last any t.
    fn assemble(
        &self,
        shared: &Shared,
        parameters: &IndexMap<String, f64>,
        history: &History,
    ) -> Result<FormulaSystem, Problem> {
        let mut variables = [self.variables.clone(), history.names()].concat();
        let scope = Scope::new(&variables).with_clock().with(parameters.clone());
        let scope = names::with_definitions(scope, shared.define, parameters)?;
        let mut equations = Formulas::default();
        self.for_each_equation(|text| equations.push(text, &scope))?;
        history.append_rates(&self.variables, &mut equations);

        let clock = equations.uses(variables.len()).then_some(variables.len());
        require(
            clock.is_some() || self.period.is_none(),
            "system.period",
            "the equations do not depend on t; remove it",
        )?;
        if let Some(clock) = clock {
            let mut rate = equations.graph.constant(1.0);
            if self.time == Time::Discrete {
                let now = equations.graph.variable(clock);
                rate = equations.graph.add(now, rate);
            }
            equations.roots.push(rate);
            variables.push(FORCING_TIME.into());
            let named = [&self.variables[..], &variables[clock..]].concat();
            check_variables(&named, self.section, "rename it")?;
        }

        let mut initial = vec![[0.0, 1.0]; self.variables.len()];
        initial.resize(variables.len(), [0.0; 2]);
        let mut setup = Setup {
            is_typed: true,
            method: self.method,
            time_scale: self.time_scale,
            ..Setup::new(Variables::single(&variables), self.time, initial)
        };
        setup.angles.forcing = clock.map(|variable| Forcing {
            variable,
            periods: Vec::new(),
        });
        Ok(FormulaSystem { setup, equations })
    }

    /// Refuses an equation that is undefined wherever the trajectories start.
    fn check_start(&self, system: &FormulaSystem) -> Result<(), Problem> {
        const STARTS: usize = 32;
        let mut random = Stream::new(0, "starts", 0);
        let starts =
            Vec::from_iter((0..STARTS).flat_map(|_| system.setup.random_state(&mut random)));
        let width = system.setup.dimension();
        let values = Evaluator::new(&system.equations.without_overflow()).at_each(&starts, width);
        for (index, key) in self.equations.keys().enumerate() {
            require(
                !values.chunks(width).all(|values| values[index].is_nan()),
                &format!("{}.{key}", self.section),
                "it is undefined where the trajectories start, as 0/0 and the root of a negative number are. Move \
                 `system.initial` off that place, or give the limit there: if(abs(x) > 1e-4, sin(x)/x, 1)",
            )?;
        }
        Ok(())
    }
}
