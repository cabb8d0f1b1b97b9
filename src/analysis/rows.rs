//! The rows of the tables that the analyses give.

use super::groups::Label;
use serde_json::{Map, Value};

/// One column of a table.
pub struct Figure {
    pub name: &'static str,
    pub value: Option<f64>,
    pub digits: usize,
}

impl Figure {
    pub fn as_cell(&self) -> String {
        self.value
            .map(|value| format!("{value:.*}", self.digits))
            .unwrap_or_default()
    }

    /// A value that is no number, as after a division by zero, is left out.
    pub fn new(name: &'static str, value: f64, digits: usize) -> Self {
        Self {
            name,
            value: value.is_finite().then_some(value),
            digits,
        }
    }
}

/// One group of a table.
pub struct Row {
    pub labels: Vec<Label>,
    pub figures: Vec<Figure>,
}

impl Row {
    pub fn value(&self, name: &str) -> Option<f64> {
        self.figures
            .iter()
            .find(|figure| figure.name == name)?
            .value
    }

    /// `columns` names its labels.
    pub fn to_json(&self, columns: &[&str]) -> Value {
        let mut object = as_json(&self.figures);
        for (name, label) in columns.iter().zip(&self.labels) {
            object.insert((*name).to_owned(), serde_json::json!(label));
        }
        Value::Object(object)
    }
}

pub fn as_json(figures: &[Figure]) -> Map<String, Value> {
    let value = |figure: &Figure| figure.as_cell().parse().unwrap_or(Value::Null);
    figures
        .iter()
        .map(|figure| (figure.name.to_owned(), value(figure)))
        .collect()
}
