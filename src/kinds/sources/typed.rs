//! Turns typed right-hand sides into a system.

use std::sync::Arc;

use indexmap::IndexMap;

use super::angles::{self, GivenAngles};
use super::integrated::{Sampling, Shared};
use super::names;
use super::source::{Samples, check_variables};
use crate::settings::forms::{Constant, Word};
use crate::settings::{Blame, Problem, require};
use science::expr::{Formulas, Scope, is_identifier};
use science::integrators::Time;
use science::state::angles::{FORCING_TIME, Forcing};
use science::state::variables::Variables;
use science::system::{FormulaSystem, Setup, System};

/// Declares the `system` section of typed equations.
macro_rules! typed_keys {
    ($(#[$doc:meta])* $key:ident) => {
        super::integrated::system_keys! {
            $(#[$doc])*
            $key: indexmap::IndexMap<String, crate::settings::forms::Word>,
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
            fn typed(&self) -> super::typed::Typed {
                super::typed::Typed {
                    section: concat!("system.", stringify!($key)),
                    equations: self.$key.clone(),
                    period: self.period.clone(),
                    angles: self.angles.clone(),
                    stop: self.stop.clone(),
                }
            }
        }
    };
}
pub(super) use typed_keys;

pub struct Typed {
    /// The key of the `equations`.
    pub section: &'static str,
    pub equations: IndexMap<String, Word>,
    pub period: Option<Constant>,
    pub angles: Option<GivenAngles>,
    pub stop: Option<Word>,
}

impl Typed {
    fn check_names(&self, variables: &[String], shared: &Shared) -> Result<(), Problem> {
        let section = self.section;
        require(
            !variables.is_empty(),
            section,
            "give each variable its equation, such as {x: -y, y: x}",
        )?;
        check_variables(variables, section, "rename it")?;

        for name in shared.parameters.keys() {
            require(
                is_identifier(name) && !self.equations.contains_key(name),
                &format!("system.parameters.{name}"),
                "a parameter needs a plain name that no variable has",
            )?;
        }
        for name in shared.initial.keys() {
            require(
                self.equations.contains_key(name),
                &format!("system.initial.{name}"),
                format_args!("`{name}` has no equation; add one to `{section}`"),
            )?;
        }
        Ok(())
    }

    fn parse(&self, scope: &Scope) -> Result<Formulas, Problem> {
        let mut formulas = Formulas::default();
        for (name, Word(text)) in &self.equations {
            formulas.push(text, scope).map_err(|error| {
                let mut message = error.to_string();
                if message.contains("unknown symbol") {
                    message += " (a new name needs an equation, or a value in `parameters`)";
                }
                Problem::new(name, message).under(self.section)
            })?;
        }
        Ok(formulas)
    }

    pub fn open(
        self,
        time: Time,
        shared: Shared,
        sampling: &Sampling,
        random_seed: u64,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn Samples>, Problem> {
        let maker = Arc::new(move |shared: &mut Shared, notes: &mut Vec<String>| {
            self.make(time, shared, notes)
        });
        let samples = shared.integrated(maker, None, sampling, random_seed, notes)?;
        Ok(Box::new(samples))
    }

    fn make(
        &self,
        time: Time,
        shared: &mut Shared,
        notes: &mut Vec<String>,
    ) -> Result<Box<dyn System>, Problem> {
        let mut variables: Vec<String> = self.equations.keys().cloned().collect();
        self.check_names(&variables, shared)?;
        let parameters = names::parameters(shared.parameters, &[])?;
        let constants = Scope::default().with(parameters.clone());
        let scope = Scope::new(&variables).with_clock().with(parameters.clone());
        let mut equations =
            self.parse(&names::with_definitions(scope, shared.define, &parameters)?)?;

        // A forced system is an autonomous one, with t as one more variable.
        let mut initial = vec![[0.0, 1.0]; variables.len()];
        let clock = equations.uses(variables.len()).then_some(variables.len());
        require(
            clock.is_some() || self.period.is_none(),
            "system.period",
            "the equations do not depend on t; remove it",
        )?;
        if let Some(clock) = clock {
            let mut rate = equations.graph.constant(1.0);
            if time == Time::Discrete {
                let now = equations.graph.variable(clock);
                rate = equations.graph.add(now, rate);
            }
            equations.roots.push(rate);
            variables.push(FORCING_TIME.into());
            initial.push([0.0; 2]);
            check_variables(&variables, self.section, "rename it")?;
        }

        let mut system: Box<dyn System> = Box::new(FormulaSystem {
            setup: Setup {
                is_typed: true,
                ..Setup::new(Variables::single(&variables), time, initial)
            },
            equations: equations.clone(),
        });
        shared.apply(&mut *system)?;
        system.angles.forcing = clock.map(|variable| Forcing {
            variable,
            periods: Vec::new(),
        });
        if clock.is_some() {
            angles::set_forcing(
                &mut *system,
                &equations,
                self.period.as_ref(),
                &constants,
                self.section,
                notes,
            )?;
        }
        angles::set_angles(
            &mut *system,
            &equations,
            self.angles.as_ref(),
            &constants,
            notes,
        )?;

        let scope = shared.scope(&*system, &parameters)?;
        if let Some(Word(stop)) = &self.stop {
            system.stop = Some(Formulas::parse(&[stop], &scope).blame("system.stop")?);
        }
        Ok(system)
    }
}
