//! Finds the master tables that turn one file's codes into another's, and says where one is wanted.

use super::{
    groups::Group,
    known::{Ids, Known},
    quoted,
    recognise::FileContent,
};
use crate::read::{formats::Format, sample::Sample};
use std::collections::BTreeMap;

/// A master table has at least this share of a log's codes.
const MOST_CODES: f64 = 0.8;
/// Under the log's own header, this share will do.
const MOST_CODES_UNDER_HEADER: f64 = 0.5;
/// Two files that share under this much of their ids number them differently.
const FEW_SHARED: f64 = 0.3;

const FIELDS: [&str; 4] = ["stop_id", "route_id", "vehicle_id", "rider_category"];

/// A master table's columns for one field of one log.
struct Proposal {
    master: usize,
    from: usize,
    to: usize,
}

fn ids(sample: &Sample, column: usize) -> Ids {
    sample.cells(column).collect()
}

fn may_be_master(group: &Group) -> bool {
    let sample = &group.sample;
    let is_key = |column: usize| {
        ids(sample, column).len() == sample.cells(column).filter(|cell| !cell.is_empty()).count()
    };
    group.format().is_none() && sample.rows.len() > 1 && (0..sample.header.len()).any(is_key)
}

/// `from_home` makes a path relative to the pipeline file.
pub fn propose_lookups(groups: &mut [Group], known: &Known, from_home: impl Fn(&str) -> String) {
    let masters = Vec::from_iter((0..groups.len()).filter(|&index| may_be_master(&groups[index])));
    let mut buses = Ids::default();
    for group in groups
        .iter()
        .filter(|group| group.format().is_some_and(Format::logs_vehicles))
    {
        buses.extend(group.buses());
    }
    for index in 0..groups.len() {
        for field in FIELDS {
            let group = &groups[index];
            let Some(column) = group.column_of(field) else {
                continue;
            };
            let logs_vehicles = group.format().is_some_and(Format::logs_vehicles);
            let wanted = match field {
                "stop_id" => Some(&known.stops),
                "route_id" => Some(&known.routes),
                "vehicle_id" if logs_vehicles => continue,
                "vehicle_id" => Some(&buses),
                _ => None,
            };
            let codes = if field == "vehicle_id" {
                group.buses()
            } else {
                ids(&group.sample, column)
            };
            let header = &group.sample.header[column];
            let mut proposals = masters
                .iter()
                .filter_map(|&master| fit(master, &groups[master].sample, header, &codes, wanted));
            if let Some(proposal) = proposals.next() {
                adopt(groups, index, field, column, &proposal, &from_home);
            } else if let Some(doubt) =
                wanted.and_then(|wanted| mismatch(group, field, &codes, wanted))
            {
                groups[index].doubts.push(doubt);
            }
        }
    }
    for index in masters {
        let group = &mut groups[index];
        if matches!(group.kind, FileContent::Unsure(_))
            && group.files.len() == 1
            && !group.has_times()
        {
            group.kind = FileContent::Unknown;
        }
    }
}

/// `wanted` are the ids that the codes should become. With none, they are to become words.
fn fit(
    master: usize,
    table: &Sample,
    header: &str,
    codes: &Ids,
    wanted: Option<&Ids>,
) -> Option<Proposal> {
    let columns = || 0..table.header.len();
    let has_the_codes = |&column: &usize| {
        let least = if table.header[column] == header {
            MOST_CODES_UNDER_HEADER
        } else {
            MOST_CODES
        };
        codes.share_in(&ids(table, column)) >= least
    };
    let from = columns()
        .filter(has_the_codes)
        .rev()
        .max_by_key(|&column| table.header[column] == header)?;
    let is_named_alike = table.header[from] == header;
    let Some(wanted) = wanted else {
        let has_words = |&column: &usize| {
            column != from
                && table
                    .cells(column)
                    .all(|cell| cell.contains(char::is_alphabetic))
        };
        let are_numbers = table
            .cells(from)
            .all(|cell| cell.contains(char::is_numeric));
        let to = columns()
            .find(has_words)
            .filter(|_| is_named_alike && are_numbers)?;
        return Some(Proposal { master, from, to });
    };
    let overlap = |column: usize| {
        let own = ids(table, column);
        own.share_in(wanted).max(wanted.share_in(&own))
    };
    let others = columns().filter(|&column| column != from && overlap(column) >= MOST_CODES);
    let to = others.max_by(|&a, &b| overlap(a).total_cmp(&overlap(b)))?;
    // A vendor's own numbers may be others' numbers too. Then only the header can tell.
    let are_wanted_already = codes.share_in(wanted).max(wanted.share_in(codes)) >= MOST_CODES;
    (is_named_alike || !are_wanted_already).then_some(Proposal { master, from, to })
}

fn adopt(
    groups: &mut [Group],
    index: usize,
    field: &str,
    column: usize,
    proposal: &Proposal,
    from_home: impl Fn(&str) -> String,
) {
    let master = &mut groups[proposal.master];
    if master.kind != FileContent::Stops {
        master.kind = FileContent::Master;
    }
    let path = from_home(&master.files[master.files.len() - 1].name);
    let table = &master.sample;
    let [from, to] = [proposal.from, proposal.to].map(|column| table.header[column].clone());
    let pairs = table.rows.iter().filter_map(|row| {
        Some((
            row.get(proposal.from)?.clone(),
            row.get(proposal.to)?.clone(),
        ))
    });
    let values: BTreeMap<String, String> = pairs.collect();

    let group = &mut groups[index];
    group.keys.push(format!(
        "lookup.{field} = {{ path = {}, from = {}, to = {} }}",
        quoted(&path),
        quoted(&from),
        quoted(&to)
    ));
    let header = &group.sample.header[column];
    group.doubts.push(format!("the codes of `{header}` are those under `{from}` in {path}, so `lookup.{field}` turns them into its `{to}`"));
    for cell in group
        .sample
        .rows
        .iter_mut()
        .filter_map(|row| row.get_mut(column))
    {
        if let Some(value) = values.get(cell) {
            cell.clone_from(value);
        }
    }
}

/// Says so if the codes cannot be joined, and no table mends that.
fn mismatch(group: &Group, field: &str, codes: &Ids, wanted: &Ids) -> Option<String> {
    let (own, theirs) = match field {
        "vehicle_id" => ("bus numbers", "the vehicle log's"),
        "stop_id" if group.column_of("stop_name").is_none() => ("stop codes", "the feed's"),
        _ => return None,
    };
    let shared = codes.share_in(wanted).max(wanted.share_in(codes));
    (wanted.len() > 0 && codes.len() > 0 && shared < FEW_SHARED).then(|| {
        format!("the {own} are not {theirs}; get a table that has both, and add `lookup.{field} = {{ path = \"master.csv\", from = \"these\", to = \"those\" }}` with its headers")
    })
}
