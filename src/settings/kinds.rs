//! The list of a trait's kinds.

use schemars::{Schema, SchemaGenerator};
use serde_yaml::Value;

use super::problem::Problem;
use science::error::suggestion;

type Read<T> = fn(Value, &[&str]) -> Result<Box<T>, Problem>;

/// One kind of `T`, as a spec names it.
pub struct Kind<T: ?Sized> {
    pub name: &'static str,
    /// Reads its settings, with the arguments of [`read`](super::read()).
    pub read: Read<T>,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
}

/// Declares the module of each kind, and lists them as `KINDS`. A kind has the name of its module.
macro_rules! kinds {
    ($trait:ident: $($module:ident::$settings:ident,)*) => {
        $(pub mod $module;)*

        pub const KINDS: &[$crate::settings::Kind<dyn $trait>] = &[$(
            $crate::settings::Kind {
                name: stringify!($module),
                read: |value, other_keys| {
                    Ok(Box::new($crate::settings::read::<$module::$settings>(value, other_keys)?))
                },
                schema: <$module::$settings as schemars::JsonSchema>::json_schema,
            },
        )*];
    };
}
pub(crate) use kinds;

pub fn find_kind<'a, T: ?Sized>(kinds: &'a [Kind<T>], name: &str) -> Result<&'a Kind<T>, Problem> {
    kinds.iter().find(|kind| kind.name == name).ok_or_else(|| {
        let names: Vec<&str> = kinds.iter().map(|kind| kind.name).collect();
        let remedy = suggestion(name, &names);
        Problem::new("", format!("unknown kind `{name}`; {remedy}"))
    })
}
