//! The figures of a subsidy return, for each group of routes.

use super::{
    groups::Label,
    summary::{Request, Ridership, Sum, Summed},
};

/// A figure that is not known is not a number.
pub struct ReturnRow {
    /// Empty for the total.
    pub labels: Vec<Label>,
    /// 輸送人員, with its 90% interval.
    pub riders: [f64; 3],
    /// 人キロ, with its 90% interval.
    pub passenger_km: [f64; 3],
    /// 実車走行キロ.
    pub bus_km: f64,
    /// 運行回数: over all the period's days, whether or not the group ran on each.
    pub round_trips_a_day: f64,
    pub fares_paid: f64,
    pub fare_equivalent: f64,
    /// 運送収入, as far as the taps and the feed's fares give it.
    pub revenue: f64,
    /// 平均賃率: the fares between all pairs of stops, over their distances.
    pub fare_per_km: f64,
    pub trips_planned: f64,
    pub trips_run: f64,
    pub trips_cancelled: f64,
    pub flagged_days: f64,
}

impl ReturnRow {
    fn of(group: &Ridership, request: &Request, days: usize) -> Self {
        let figures = group.figures(request, false);
        let named = |name: &str| {
            let figure = figures.iter().find(|figure| figure.name == name);
            figure.and_then(|figure| figure.value).unwrap_or(f64::NAN)
        };
        Self {
            labels: group.labels.clone(),
            riders: ["boardings", "boardings_low", "boardings_high"].map(named),
            passenger_km: ["passenger_km", "passenger_km_low", "passenger_km_high"].map(named),
            bus_km: group.km(Sum::BusKm),
            round_trips_a_day: group.sum(Sum::RoundTrips) / days as f64,
            fares_paid: group.fares_paid(),
            fare_equivalent: group.fare_equivalent(),
            revenue: group.revenue(),
            fare_per_km: group.sum(Sum::TableFares) / group.km(Sum::TableKm),
            trips_planned: group.trips(Sum::TripsPlanned, request),
            trips_run: group.sum(Sum::Trips),
            trips_cancelled: group.trips(Sum::TripsCancelled, request),
            flagged_days: group.sum(Sum::FlaggedDays),
        }
    }

    /// 平均乗車密度 as the forms take it.
    pub fn density_by_revenue(&self) -> f64 {
        self.revenue / (self.bus_km * self.fare_per_km)
    }

    /// The mean riders on board, which that stands for.
    pub fn density_by_riders(&self) -> f64 {
        self.passenger_km[0] / self.bus_km
    }
}

/// The groups in order, and then their total.
pub fn rows(summed: &Summed, request: &Request, days: usize) -> Vec<ReturnRow> {
    let groups = summed.groups(request).chain(summed.group(&[]));
    let mut rows = Vec::from_iter(groups.map(|group| ReturnRow::of(group, request, days)));
    // The workbook adds up the groups' revenues, each of which has its own mean fare.
    if let Some((total, groups @ [_, ..])) = rows.split_last_mut() {
        total.revenue = groups.iter().map(|row| row.revenue).sum();
    }
    rows
}
