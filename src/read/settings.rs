//! Everything that decides how a source's files are read.

use super::{
    codes::Values,
    decode::encoding_named,
    discover::Found,
    formats::{Dated, Format, Reading, realtime},
    input::Input,
    scan::{Options, Scanned},
    stamp::DateOrder,
    transcript::{Recorder, Transcript},
    vendor::VendorKeys,
};
use crate::model::{
    digest::digest,
    ids::{CardKey, FileName, Id},
    notice::Notice,
};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub format: Format,
    pub zone: Tz,
    /// By its standard name.
    pub encoding: Option<String>,
    pub date_order: Option<DateOrder>,
    /// Our field to their header.
    pub columns: BTreeMap<String, String>,
    pub values: Values,
    #[serde(default, skip_serializing_if = "VendorKeys::is_empty")]
    pub vendor: VendorKeys,
}

/// The rows of each table in a file, or why it cannot be used.
pub type Tables = Vec<Result<Scanned<Dated>, Notice>>;

impl Settings {
    /// The settings in the form that every release has taken their digest from.
    pub fn fields(&self) -> impl Serialize + '_ {
        (
            self.format,
            self.zone,
            &self.encoding,
            self.date_order,
            &self.columns,
            &self.values,
        )
    }

    pub fn digest(&self) -> String {
        if self.vendor.is_empty() {
            digest(&self.fields())
        } else {
            digest(&(self.fields(), self.vendor.digest()))
        }
    }

    /// For a delivery that was last read with `earlier`.
    pub fn keeping_dropped_codes(mut self, earlier: &Self) -> Self {
        for (field, own) in &mut self.vendor.lookups {
            if let Some(before) = earlier.vendor.lookups.get(field)
                && (&before.from, &before.to) == (&own.from, &own.to)
                && before.master != own.master
            {
                own.master = own.master.with_codes_dropped_from(&before.master);
            }
        }
        self
    }

    pub fn options(&self) -> Options {
        let mut columns = self.columns.clone();
        for field in self
            .vendor
            .name_fields
            .iter()
            .flat_map(|pattern| pattern.names())
        {
            columns.insert(field.to_owned(), String::new());
        }
        Options {
            zone: self.zone,
            encoding: self.encoding.as_deref().and_then(encoding_named),
            date_order: self.date_order,
            columns,
            vendor: self.vendor.clone(),
        }
    }

    /// Snapshots are no table, so their transcript is empty.
    pub fn read_file(&self, file: &Found, key: CardKey) -> (Tables, Transcript) {
        if self.format == Format::GtfsRealtime {
            let snapshots = realtime::read(FileName::new(&file.name), file.paths(), self.zone);
            return (vec![snapshots], Transcript::default());
        }
        let recorder = Recorder::new(&file.name, key);
        let tables = match file.inputs() {
            Ok(inputs) => self.read(&inputs, key, Some(&recorder)),
            Err(notice) => vec![Err(notice)],
        };
        (tables, recorder.into_transcript())
    }

    pub fn read_transcript(&self, transcript: Transcript, file_name: &str, key: CardKey) -> Tables {
        let input = |table| Input::kept(table, file_name);
        let inputs: Vec<Input> = transcript.tables.into_iter().map(input).collect();
        self.read(&inputs, key, None)
    }

    fn read(&self, inputs: &[Input], key: CardKey, recorder: Option<&Recorder>) -> Tables {
        let reading = Reading {
            options: &self.options(),
            values: &self.values,
            key,
            recorder,
        };
        let read = |input| self.format.read(input, &reading);
        inputs.iter().map(read).collect()
    }
}
