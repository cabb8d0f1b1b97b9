//! Tables are declared once, as a row struct. The Arrow schema, the conversion to and from
//! record batches, and the files in `schemas/` all derive from that.

use super::{ids::*, time::Instant};
use arrow_array::{cast::AsArray, types::*, *};
use chrono_tz::Tz;
use std::sync::Arc;

pub trait Table: Sized + Send + Sync {
    const NAME: &'static str;
    fn describe() -> TableInfo;
    fn to_batch(rows: &[Self], zone: Tz) -> Result<RecordBatch, arrow_schema::ArrowError>;
    /// Appends the batch's rows. An absent optional column reads as empty, so columns can be added.
    fn read_batch(batch: &RecordBatch, rows: &mut Vec<Self>) -> Result<(), String>;
}

/// A table as a Frictionless Table Schema.
#[derive(serde::Serialize)]
pub struct TableInfo {
    pub name: &'static str,
    pub description: &'static str,
    pub fields: Vec<ColumnInfo>,
}

#[derive(serde::Serialize)]
pub struct ColumnInfo {
    pub name: &'static str,
    pub r#type: &'static str,
    pub description: &'static str,
    pub constraints: Constraints,
}

#[derive(serde::Serialize)]
pub struct Constraints {
    pub required: bool,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub r#enum: &'static [&'static str],
}

/// A type that one cell can hold.
pub trait Value: Sized + 'static {
    const TYPE: &'static str;
    const CHOICES: &'static [&'static str] = &[];
    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, zone: Tz) -> ArrayRef;
    fn from_array(array: &dyn Array) -> Option<Vec<Option<Self>>>;
}

/// A value, or an optional one.
pub trait Cell: Sized {
    type Value: Value;
    const REQUIRED: bool;
    fn value(&self) -> Option<&Self::Value>;
    fn from_value(value: Option<Self::Value>) -> Option<Self>;
}

impl<V: Value> Cell for V {
    type Value = V;
    const REQUIRED: bool = true;
    fn value(&self) -> Option<&V> {
        Some(self)
    }
    fn from_value(value: Option<V>) -> Option<V> {
        value
    }
}

impl<V: Value> Cell for Option<V> {
    type Value = V;
    const REQUIRED: bool = false;
    fn value(&self) -> Option<&V> {
        self.as_ref()
    }
    fn from_value(value: Option<V>) -> Option<Self> {
        Some(value)
    }
}

pub fn read_column<C: Cell>(
    batch: &RecordBatch,
    name: &str,
) -> Result<Vec<Option<C::Value>>, String> {
    match batch.column_by_name(name) {
        Some(array) => {
            C::Value::from_array(array).ok_or_else(|| format!("column `{name}` has the wrong type"))
        }
        None if C::REQUIRED => Err(format!("column `{name}` is missing")),
        None => Ok(Vec::new()),
    }
}

pub fn text_array<'a>(values: impl Iterator<Item = Option<&'a str>>) -> ArrayRef {
    Arc::new(values.collect::<StringArray>())
}

/// The store reads most text as dictionaries, so that each distinct cell is parsed once.
pub fn from_text<T: Clone>(
    array: &dyn Array,
    parse: impl Fn(&str) -> Option<T>,
) -> Option<Vec<Option<T>>> {
    if let Some(texts) = array.as_string_opt::<i32>() {
        return Some(texts.iter().map(|text| parse(text?)).collect());
    }
    let dictionary = array.as_dictionary_opt::<Int32Type>()?;
    let texts = dictionary.values().as_string_opt::<i32>()?;
    // Each batch comes with the whole file's dictionary, and uses little of it.
    let mut parsed: Vec<Option<Option<T>>> = vec![None; texts.len()];
    let value = |key: Option<i32>| {
        let key = usize::try_from(key?).ok()?;
        parsed
            .get_mut(key)?
            .get_or_insert_with(|| parse(texts.value(key)))
            .clone()
    };
    Some(dictionary.keys().iter().map(value).collect())
}

macro_rules! numbers {
    ($($rust:ty, $arrow:ty, $kind:literal, $into:expr, $from:expr;)*) => {$(
        impl Value for $rust {
            const TYPE: &'static str = $kind;
            fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, _: Tz) -> ArrayRef {
                Arc::new(values.map(|v| v.copied().map($into)).collect::<PrimitiveArray<$arrow>>())
            }
            fn from_array(array: &dyn Array) -> Option<Vec<Option<Self>>> {
                Some(array.as_primitive_opt::<$arrow>()?.iter().map(|v| v.map($from)).collect())
            }
        }
    )*};
}

// Signed in the files: differences of unsigned columns wrap around in pandas and Polars.
numbers! {
    u8, Int32Type, "integer", i32::from, |v| v as u8;
    u32, Int32Type, "integer", |v| v as i32, |v| v as u32;
    i32, Int32Type, "integer", |v| v, |v| v;
    u64, Int64Type, "integer", |v| v as i64, |v| v as u64;
    CardHash, Int64Type, "integer", |v| v.0 as i64, |v| CardHash(v as u64);
    f64, Float64Type, "number", |v| v, |v| v;
}

macro_rules! id_values {
    ($($id:ty),*) => {$(
        impl Value for $id {
            const TYPE: &'static str = "string";
            fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, _: Tz) -> ArrayRef {
                text_array(values.map(|v| v.map(|id| id.as_str())))
            }
            fn from_array(array: &dyn Array) -> Option<Vec<Option<Self>>> {
                from_text(array, |text| Some(Self::new(text)))
            }
        }
    )*};
}

id_values!(
    TripId, StopId, RouteId, VehicleId, DriverId, DutyId, FileName, LineName, OfficeName, Category,
    BlockId
);

impl Value for String {
    const TYPE: &'static str = "string";
    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, _: Tz) -> ArrayRef {
        text_array(values.map(|v| v.map(String::as_str)))
    }
    fn from_array(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        from_text(array, |text| Some(text.to_owned()))
    }
}

impl Value for bool {
    const TYPE: &'static str = "boolean";
    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, _: Tz) -> ArrayRef {
        Arc::new(values.map(|v| v.copied()).collect::<BooleanArray>())
    }
    fn from_array(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        Some(array.as_boolean_opt()?.iter().collect())
    }
}

impl Value for Instant {
    const TYPE: &'static str = "datetime";
    fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, zone: Tz) -> ArrayRef {
        let array: TimestampMillisecondArray = values.map(|v| v.map(|t| t.0)).collect();
        Arc::new(array.with_timezone(zone.name()))
    }
    fn from_array(array: &dyn Array) -> Option<Vec<Option<Self>>> {
        Some(
            array
                .as_primitive_opt::<TimestampMillisecondType>()?
                .iter()
                .map(|v| v.map(Instant))
                .collect(),
        )
    }
}

/// Declares an enum that is stored as its name.
macro_rules! choices {
    ($(#[$meta:meta])* $name:ident { $($(#[$vmeta:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
        #[allow(clippy::enum_variant_names, reason = "the variants follow the names that are stored")]
        pub enum $name { $($(#[$vmeta])* #[serde(rename = $text)] $variant,)* }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }

        impl $crate::model::table::Value for $name {
            const TYPE: &'static str = "string";
            const CHOICES: &'static [&'static str] = &[$($text),*];
            fn to_array<'a>(values: impl Iterator<Item = Option<&'a Self>>, _: chrono_tz::Tz) -> arrow_array::ArrayRef {
                $crate::model::table::text_array(values.map(|v| v.map(|choice| choice.name())))
            }
            fn from_array(array: &dyn arrow_array::Array) -> Option<Vec<Option<Self>>> {
                $crate::model::table::from_text(array, |text| Self::ALL.iter().copied().find(|c| c.name() == text))
            }
        }
    };
}

/// Declares a table. Each doc comment is one line, and becomes the published description.
macro_rules! table {
    (#[doc = $about:literal] $(#[derive($($derive:path),*)])? $row:ident in $name:literal {
        $(#[doc = $doc:literal] $column:ident: $cell:ty,)*
    }) => {
        #[doc = $about]
        #[derive(Clone, Debug, PartialEq $($(, $derive)*)?)]
        pub struct $row { $(#[doc = $doc] pub $column: $cell,)* }

        const _: () = {
            use $crate::model::table::*;
            impl Table for $row {
                const NAME: &'static str = $name;

                fn describe() -> TableInfo {
                    let fields = vec![$(ColumnInfo {
                        name: stringify!($column),
                        r#type: <<$cell as Cell>::Value>::TYPE,
                        description: $doc.trim(),
                        constraints: Constraints {
                            required: <$cell as Cell>::REQUIRED,
                            r#enum: <<$cell as Cell>::Value>::CHOICES,
                        },
                    }),*];
                    TableInfo { name: $name, description: $about.trim(), fields }
                }

                fn to_batch(rows: &[Self], zone: chrono_tz::Tz) -> Result<arrow_array::RecordBatch, arrow_schema::ArrowError> {
                    arrow_array::RecordBatch::try_from_iter_with_nullable([$((
                        stringify!($column),
                        Value::to_array(rows.iter().map(|row| Cell::value(&row.$column)), zone),
                        !<$cell as Cell>::REQUIRED,
                    )),*])
                }

                fn read_batch(batch: &arrow_array::RecordBatch, rows: &mut Vec<Self>) -> Result<(), String> {
                    $(let mut $column = read_column::<$cell>(batch, stringify!($column))?.into_iter();)*
                    for _ in 0..batch.num_rows() {
                        rows.push(Self {$(
                            $column: Cell::from_value($column.next().flatten())
                                .ok_or(concat!("column `", stringify!($column), "` has an empty cell"))?,
                        )*});
                    }
                    Ok(())
                }
            }
        };
    };
}

pub(crate) use {choices, table};
