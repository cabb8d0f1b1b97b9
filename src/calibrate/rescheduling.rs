//! Which stored days a timetable is made from or judged on, and which it is checked on.

use super::ridden;
use crate::{
    error::{Error, Result, unknown_name},
    model::{
        calendar::DateSpan,
        ids::{Id, ServiceId, TripId},
        spelling::folded,
        text::fold,
        time::{DayKind, ServiceDate},
        timetable::Timetable,
    },
    store::{Store, revising::OldFeed},
    timetable::{
        Rules,
        blocks::{self, Limits},
        demand::{Demand, TripDemand},
        fleet::Turning,
        review::{Review, Reviewer},
        schedule::{self, Stations, Trip},
    },
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// With no other day in the store, one in this many is kept from the search.
const DAYS_FOR_ONE_CHECKED: usize = 3;
/// The latest so many of the other days are enough for a check.
const MOST_CHECKED_DAYS: usize = 10;
/// A draft's usual day shows within a year.
const DRAFT_DAYS: i64 = 364;

/// The days on which the same services run.
pub struct KindOfDay {
    /// Such as `weekday`, with a number where there are several timetables for those.
    pub name: String,
    pub kind: DayKind,
    pub services: BTreeSet<ServiceId>,
    pub dates: Vec<ServiceDate>,
    pub check_dates: Vec<ServiceDate>,
    pub stations: Stations,
    pub today: Vec<Trip>,
    pub demand: Demand,
    pub unseen: Option<Demand>,
    /// Of the stored riders, those whose trips are in `today`.
    pub riders_share: f64,
}

#[derive(Serialize)]
pub struct Reviewed {
    pub name: String,
    pub day_kind: DayKind,
    pub service_dates: Vec<ServiceDate>,
    pub checked_on: Vec<ServiceDate>,
    /// Of the stored riders, those who rode a trip of the feed. No figure has the others.
    pub riders_share: f64,
    #[serde(flatten)]
    pub review: Review,
}

/// `holds_back` keeps some of the chosen days for the check, if the store has no others.
pub fn kinds_of_day(
    store: &Store,
    old: &OldFeed,
    dates: &[ServiceDate],
    holds_back: bool,
    seed: u64,
) -> Result<Vec<KindOfDay>> {
    let manifest = store.manifest()?;
    let feed = &old.timetable;
    let own_services = schedule::own_services(feed);
    let mut by_services: BTreeMap<BTreeSet<ServiceId>, [Vec<ServiceDate>; 2]> = BTreeMap::new();
    let flagged = store.verdict(&old.dates)?.flagged_days;
    for &date in &old.dates {
        let [chosen, others] = by_services
            .entry(&feed.calendar.running(date) & &own_services)
            .or_default();
        if dates.contains(&date) {
            chosen.push(date);
        } else if !flagged.contains_key(&date) {
            others.push(date);
        }
    }
    let mut kinds: Vec<KindOfDay> = Vec::new();
    for (services, [mut dates, mut check_dates]) in by_services {
        let Some(&last) = dates.last().filter(|_| !services.is_empty()) else {
            continue;
        };
        // One timetable may serve weekdays and Sundays, whose riders differ.
        let chosen_kinds = BTreeSet::from_iter(dates.iter().map(|&date| manifest.kind_of(date)));
        check_dates.retain(|&date| chosen_kinds.contains(&manifest.kind_of(date)));
        check_dates.drain(..check_dates.len().saturating_sub(MOST_CHECKED_DAYS));
        if holds_back && check_dates.is_empty() && dates.len() > 1 {
            check_dates =
                dates.split_off(dates.len() - (dates.len() / DAYS_FOR_ONE_CHECKED).max(1));
        }
        let mut stations = Stations::default();
        let today = schedule::trips_of(feed, &services, &manifest.lines, &mut stations);
        let (demand, riders_share) = demand_on(store, old, &today, &dates, seed)?;
        if demand.sample.is_empty() {
            return Err(Error::usage(format!(
                "no rider of the days up to {last} rode a trip of the feed, so there is nothing to go by"
            )));
        }
        let (unseen, _) = demand_on(store, old, &today, &check_dates, seed)?;
        let kind = chosen_kinds.first().copied().unwrap_or(DayKind::Weekday);
        let name = match kinds.iter().filter(|known| known.kind == kind).count() {
            0 => kind.name().to_owned(),
            earlier => format!("{}{}", kind.name(), earlier + 1),
        };
        let unseen = Some(unseen).filter(|own| !own.sample.is_empty());
        check_dates.retain(|_| unseen.is_some());
        kinds.push(KindOfDay {
            name,
            kind,
            services,
            dates,
            check_dates,
            stations,
            today,
            demand,
            unseen,
            riders_share,
        });
    }
    if kinds.is_empty() {
        return Err(Error::usage("the feed has no trips on the chosen days"));
    }
    kinds.sort_by_key(|own| (own.kind, std::cmp::Reverse(own.dates.len())));
    Ok(kinds)
}

fn demand_on(
    store: &Store,
    old: &OldFeed,
    today: &[Trip],
    dates: &[ServiceDate],
    seed: u64,
) -> Result<(Demand, f64)> {
    let numbers: FxHashMap<TripId, usize> = today.iter().map(|trip| trip.id).zip(0..).collect();
    let number_of = |stored| old.own_ids(stored).find_map(|id| numbers.get(&id).copied());
    let mut all = vec![TripDemand::default(); today.len()];
    let mut stored_riders = 0.0;
    store.each_day(dates, |day| {
        stored_riders += day.trips.iter().map(|trip| trip.riders).sum::<f64>();
        ridden::add_day(
            &mut all,
            today,
            &day,
            &store.read(day.date)?,
            &store.read(day.date)?,
            number_of,
        );
        Ok(())
    })?;
    let riders: f64 = all.iter().flat_map(|own| own.riders.values()).sum();
    Ok((
        Demand::new(today, all, seed),
        (riders / stored_riders).min(1.0),
    ))
}

/// Refuses a draft with a faulty trip, unless the old feed has the same fault.
pub fn check_draft(name: &str, draft: &Timetable, old: &Timetable) -> Result<()> {
    for (id, trip) in BTreeMap::from_iter(&draft.trips) {
        let old_fault = old
            .trips
            .get(id)
            .and_then(|own| schedule::fault_of(own, old));
        if let Some(fault) =
            schedule::fault_of(trip, draft).filter(|own| Some(own) != old_fault.as_ref())
        {
            return Err(Error::usage(format!("{name}: trip `{id}`: {fault}")));
        }
    }
    Ok(())
}

/// The lines with these names, in any width of characters.
pub fn named_lines(kinds: &[KindOfDay], names: &[String]) -> Result<BTreeSet<String>> {
    let known = BTreeSet::from_iter(
        kinds
            .iter()
            .flat_map(|kind| &kind.today)
            .map(|trip| trip.line.as_str()),
    );
    let find = |name: &String| {
        let line = known.iter().find(|line| fold(line) == fold(name));
        line.map(|line| line.to_string()).ok_or_else(|| {
            Error::usage(unknown_name(
                "line",
                name,
                &Vec::from_iter(known.iter().copied()),
            ))
        })
    };
    names.iter().map(find).collect()
}

pub fn named_trips(kinds: &[KindOfDay], names: &[String]) -> Result<BTreeSet<TripId>> {
    let find = |name: &String| {
        let id = folded(TripId::new(name));
        let mut trips = kinds.iter().flat_map(|kind| &kind.today);
        if trips.any(|trip| trip.id == id || trip.run.trip == id) {
            return Ok(id);
        }
        Err(Error::usage(format!(
            "the feed has no trip `{name}` on the chosen days"
        )))
    };
    names.iter().map(find).collect()
}

impl KindOfDay {
    /// The draft's trips on most of its days that are like these. Also gives those days, and the number of like days.
    pub fn trips_in(
        &mut self,
        draft: &Timetable,
        old: &Timetable,
        given_lines: &BTreeMap<String, String>,
    ) -> (Vec<Trip>, Vec<ServiceDate>, usize) {
        let last = self.dates[self.dates.len() - 1];
        let span = draft.dates.unwrap_or(DateSpan { first: last, last });
        let first = span.first.max(last.min(span.last.plus_days(-6)));
        let mut dates = Vec::from_iter(
            (0..=span.last.days_since(first).min(DRAFT_DAYS)).map(|day| first.plus_days(day)),
        );
        let weekday_of = |&date: &ServiceDate| {
            if self.kind == DayKind::Sunday {
                date.next_sunday()
            } else {
                date
            }
        };
        dates.retain(|date| {
            self.dates
                .iter()
                .any(|own| date.days_since(weekday_of(own)) % 7 == 0)
        });
        // Where the old feed still runs, it knows the school holidays and the like.
        let own_services = schedule::own_services(old);
        let is_unlike = |date: ServiceDate| {
            old.dates.is_some_and(|own| own.contains(date))
                && &old.calendar.running(date) & &own_services != self.services
        };
        if !dates.iter().all(|&date| is_unlike(date)) {
            dates.retain(|&date| !is_unlike(date));
        }
        let mut by_services: BTreeMap<_, Vec<ServiceDate>> = BTreeMap::new();
        for &date in &dates {
            by_services
                .entry(draft.calendar.running(date))
                .or_default()
                .push(date);
        }
        let (services, usual) = by_services
            .into_iter()
            .max_by_key(|(_, own)| own.len())
            .unwrap_or_default();
        self.stations.start_draft();
        (
            schedule::trips_of(draft, &services, given_lines, &mut self.stations),
            usual,
            dates.len(),
        )
    }

    /// A plan that lacks a block for some trip gets blocks of its own.
    pub fn review(
        &self,
        plan: &mut [Trip],
        others: impl Iterator<Item = Vec<Trip>>,
        turning: &Turning,
        rules: &Rules,
        limits: Limits,
    ) -> Reviewed {
        if plan.iter().any(|trip| trip.block.is_none()) {
            blocks::chain(plan, turning, limits, &self.name);
        }
        let reviewer = Reviewer {
            today: &self.today,
            stations: &self.stations,
            demand: &self.demand,
            unseen: self.unseen.as_ref(),
            turning,
            rules,
            limits,
        };
        Reviewed {
            name: self.name.clone(),
            day_kind: self.kind,
            service_dates: self.dates.clone(),
            checked_on: self.check_dates.clone(),
            riders_share: self.riders_share,
            review: reviewer.review(plan, others),
        }
    }
}

impl Reviewed {
    /// Gives the trips' ids as the feed spells them.
    pub fn spell_as_in(&mut self, feed: &Timetable) {
        let spell = |id: &mut TripId| *id = feed.spellings.trips.of(*id);
        for trip in &mut self.review.trips {
            spell(&mut trip.trip_id);
            for ridden in [&mut trip.ridden].into_iter().chain(&mut trip.checked) {
                ridden
                    .taken_instead
                    .iter_mut()
                    .for_each(|other| spell(&mut other.trip_id));
            }
        }
        self.review
            .blocks
            .iter_mut()
            .flat_map(|block| &mut block.trips)
            .for_each(spell);
    }
}
