//! Reads one delivery, and writes its rows aside by day.

use crate::{
    deliveries::{Delivery, KeptRows, Part},
    error::{Result, listing},
    model::{
        ids::CardKey,
        notice::{Code, Notice, Severity},
    },
    read::{
        discover::Found,
        formats::Dated,
        settings::{Settings, Tables},
    },
    store::{Writer, files::Pending},
};

#[derive(Default)]
pub struct Staged {
    pub parts: Vec<Part>,
    pub transcript: Option<KeptRows>,
    /// The files of both.
    pub files: Vec<Pending>,
    pub rows: u64,
    pub unreadable_rows: u64,
    /// Why a table could not be read at all.
    pub fault: Option<String>,
    /// The notices of tables that gave no day to file them under.
    pub undated: Vec<Notice>,
    /// Errors that were staged with their day.
    pub errors: Vec<Notice>,
}

pub fn from_file(
    writer: &Writer,
    delivery: &Delivery,
    file: &Found,
    settings: &Settings,
    key: CardKey,
) -> Result<Staged> {
    let file = Found {
        name: delivery.read_as.clone(),
        ..file.clone()
    };
    let (tables, transcript) = settings.read_file(&file, key);
    let mut staged = stage(writer, tables)?;
    staged.rows = staged.rows.max(transcript.rows());
    staged.transcript = writer.keep_transcript(&transcript, &mut staged.files)?;
    for part in &mut staged.parts {
        part.is_original = staged.transcript.is_none();
    }
    tracing::info!(
        "{}: read {} rows as {}; days: {}",
        delivery.name(),
        staged.rows,
        settings.format.name(),
        listing(staged.parts.iter().map(|part| part.date))
    );
    Ok(staged)
}

/// Takes the latest transcript that can be read with these settings.
pub fn from_transcripts(
    writer: &Writer,
    delivery: &Delivery,
    settings: &Settings,
    key: CardKey,
) -> Result<Staged> {
    let mut staged = Staged {
        fault: Some("the store has its rows only as they were read".to_owned()),
        ..Staged::default()
    };
    for kept in delivery.transcripts.iter().rev() {
        let Some(transcript) = writer.store.read_transcript(kept) else {
            continue;
        };
        let rows = transcript.rows();
        staged = stage(
            writer,
            settings.read_transcript(transcript, &delivery.read_as, key),
        )?;
        staged.rows = rows;
        if staged.fault.is_none() {
            tracing::info!(
                "{}: read {} rows again from the store",
                delivery.name(),
                staged.rows
            );
            break;
        }
    }
    Ok(staged)
}

fn stage(writer: &Writer, tables: Tables) -> Result<Staged> {
    let mut staged = Staged::default();
    let mut days = Dated::default();
    for table in tables {
        let mut scanned = match table {
            Ok(scanned) => scanned,
            Err(notice) => {
                staged.undated.push(notice);
                continue;
            }
        };
        staged.rows += scanned.rows;
        for notice in scanned
            .notices
            .iter()
            .filter(|notice| notice.code == Code::BadRow)
        {
            staged.unreadable_rows += u64::from(notice.rows_left_out);
        }
        // A bad row's own date is unknown, so it goes with the file's main day.
        match scanned
            .value
            .0
            .values_mut()
            .max_by_key(|records| records.rows())
        {
            Some(main) => {
                staged
                    .errors
                    .extend(scanned.notices.iter().filter(is_error).cloned());
                main.notices = scanned.notices;
            }
            None => staged.undated.extend(scanned.notices),
        }
        days.append(scanned.value);
    }
    staged.fault = staged
        .undated
        .iter()
        .find(is_error)
        .map(|notice| notice.message.clone());
    for (date, records) in days.0 {
        staged
            .parts
            .push(writer.stage(date, &records, &mut staged.files)?);
    }
    Ok(staged)
}

fn is_error(notice: &&Notice) -> bool {
    notice.severity == Severity::Error
}
