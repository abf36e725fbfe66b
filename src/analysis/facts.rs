//! Named figures that are shown to people or given as JSON.

use std::fmt::{self, Display};

use serde_json::{Map, Value};

use crate::solve::rounded_up;
use crate::text;

/// Each fact's name, its text, and its JSON value.
#[derive(Default)]
pub(crate) struct Facts(Vec<(&'static str, String, Value)>);

impl Facts {
    pub fn shown(mut self, name: &'static str, shown: impl Display, value: impl Into<Value>) -> Self {
        self.0.push((name, shown.to_string(), value.into()));
        self
    }

    pub fn text(self, name: &'static str, value: impl Display) -> Self {
        let value = value.to_string();
        self.shown(name, &value, &value[..])
    }

    pub fn count(self, name: &'static str, value: u64) -> Self {
        self.shown(name, text::count(value), value)
    }

    /// In JSON, in bytes.
    pub fn size(self, name: &'static str, bytes: u64) -> Self {
        self.shown(name, text::size(bytes), bytes)
    }

    pub fn number(self, name: &'static str, value: f64) -> Self {
        self.shown(name, value, value)
    }

    /// A small number, of which two or three digits say all. People are not shown an absent one.
    pub fn rough(self, name: &'static str, value: Option<f64>) -> Self {
        self.shown(name, value.map_or(String::new(), |value| format!("{value:.2e}")), value)
    }

    /// As [`rough`](Self::rough), but never shown as less than it is.
    pub fn bound(self, name: &'static str, value: Option<f64>) -> Self {
        self.shown(name, value.map_or(String::new(), rounded_up), value)
    }

    pub fn flag(self, name: &'static str, value: bool) -> Self {
        self.shown(name, if value { "yes" } else { "no" }, value)
    }

    pub fn list<T: Display + Clone + Into<Value>>(self, name: &'static str, values: &[T]) -> Self {
        self.shown(name, values.iter().map(T::to_string).collect::<Vec<_>>().join(", "), values)
    }

    pub fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    /// The names and texts of the facts that have something to show.
    pub fn pairs(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.iter().filter(|(_, shown, _)| !shown.is_empty()).map(|(name, shown, _)| (*name, &shown[..]))
    }

    pub fn json(self) -> Value {
        let key = |name: &str| name.to_lowercase().replace([' ', '-'], "_");
        self.0.into_iter().map(|(name, _, value)| (key(name), value)).collect::<Map<_, _>>().into()
    }
}

impl Display for Facts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.pairs().map(|(name, _)| name.len()).max().unwrap_or(0);
        self.pairs().try_for_each(|(name, shown)| writeln!(f, "{name:width$}  {}", text::printable(shown)))
    }
}
