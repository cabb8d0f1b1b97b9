//! Learns the door that riders board by: the parameters of eq. 10.

use crate::estimate::{
    evidence::{
        entry_door::{Entry, SPANS, Segment, Span, UncertainEntry, WAITINGS, Waiting},
        entry_times::{EntryTimes, PARTS, Placements, SegmentTable, amounts},
        hold::Hold,
    },
    inference::Inference,
    network::Role,
    parameters::Round,
    settings::*,
    sums::{Additive, Mean, Normal, Regression, additive},
    trip::{BoardingSource, ThroughTrip},
};

additive! {
    pub struct EntryStatistics {
        pub parts: Regression<PARTS>,
        pub variances: [Mean; PARTS],
        pub skew: Mean,
        pub holds: [[Mean; WAITINGS]; SPANS],
        pub hold_scales_s: [Mean; WAITINGS],
        /// Openings, over visits with no boarder.
        pub idle: [Mean; WAITINGS],
    }
}

impl EntryStatistics {
    /// Adds a trip that has just been inferred (eq. 22, 23).
    pub fn observe_trip(
        &mut self,
        trip: &mut ThroughTrip,
        inference: &Inference,
        round: &Round,
        placements: &mut Placements,
    ) {
        for number in 0..trip.calls.len() {
            let call = &trip.calls[number];
            match call.entry {
                Entry::Known
                    if call.tapped > 0 || call.boardings_are_counted || call.role == Role::Last => {
                }
                Entry::Known if number == 0 => self.idle[Waiting::Layover as usize].add(0.0, 1.0),
                Entry::Known => self.idle[Waiting::No as usize].add(0.0, 1.0),
                // Guesses from the doors alone must not teach what taps can.
                Entry::Uncertain(entry)
                    if entry.fares_missing && round.parameters.fleet.has_seen_taps => {}
                Entry::Uncertain(entry) => {
                    let posterior = inference.boarding.posterior(number);
                    if let Some(waiting) = entry.opened.filter(|_| call.tapped == 0) {
                        self.idle[waiting as usize].add(1.0, posterior[0]);
                    }
                    // With no door around them, taps' gaps alone cannot tell a slow rider from two.
                    if trip.boardings_from == BoardingSource::EntryDoor
                        || round.parameters.fleet.share_is_given
                    {
                        let excess =
                            self.observe_segments(trip, entry, posterior, round, placements);
                        trip.calls[number].findings.entry_excess = excess;
                    }
                }
            }
        }
    }

    /// Returns how much longer the closing took than the parameters say.
    fn observe_segments(
        &mut self,
        trip: &ThroughTrip,
        entry: UncertainEntry,
        posterior: &[f64],
        round: &Round,
        placements: &mut Placements,
    ) -> Normal {
        let mut closing = Normal::default();
        let segments = entry.segments(&trip.segments);
        if segments.is_empty() {
            return closing;
        }
        let crew_s = round.parameters.crew_effects[trip.crew].entry_s;
        placements.place(segments, crew_s, &round.segments, posterior.len());
        placements.share_out(posterior, |segment, untapped, weight| {
            let excess = self.observe_segment(segment, untapped, weight, &round.segments);
            if segment.span.ends_at_closing() {
                closing.add_all(&excess);
            }
        });
        closing
    }

    /// `weight` times the segment's likelihood is the posterior of that many untapped riders in it.
    fn observe_segment(
        &mut self,
        segment: Segment,
        untapped: usize,
        weight: f64,
        table: &SegmentTable,
    ) -> Normal {
        let fit = table.fit(segment, untapped);
        let free = weight * fit.free;
        let held = weight * fit.held;
        let variance = fit.usual.variance;
        let excess_s = f64::from(segment.seconds) - fit.usual.mean;
        let amounts = amounts(segment.span, segment.tapped.into(), untapped);
        self.parts.add(
            &amounts,
            table.times.means_s.predict(&amounts) + excess_s,
            free / variance,
        );
        for (part, sum) in self.variances.iter_mut().enumerate() {
            let share = table.times.variances[part] / variance;
            sum.add(share * excess_s.powi(2), free * amounts[part] * share);
        }
        let z = excess_s / variance.sqrt();
        let gamma_skewness = 2.0 * variance.sqrt() / fit.usual.mean;
        self.skew.add(
            (z.powi(3) - 3.0 * z) / gamma_skewness,
            free * gamma_skewness.powi(2),
        );

        let waiting = segment.waiting as usize;
        self.holds[segment.span as usize][waiting].add_all(&Mean {
            weight: free + held,
            total: held,
        });
        self.hold_scales_s[waiting].add(table.times.holds[waiting].scale_term(excess_s), held);
        Normal::new(excess_s, free / variance)
    }

    /// Eq. 22 and 23.
    pub fn solve(&self) -> EntryTimes {
        let mut means_s = self.parts.solve(&ENTRY_PARTS.map(|part| part.mean_s));
        for (mean_s, part) in means_s.values.iter_mut().zip(&ENTRY_PARTS) {
            *mean_s = mean_s.max(part.least_s);
        }
        let variance = |part: usize| {
            self.variances[part]
                .shrunk(ENTRY_PARTS[part].variance, PRIOR_WEIGHT)
                .max(LEAST_PART_VARIANCE)
        };
        let hold_chances = |span: Span| {
            let usual = if span.ends_at_closing() {
                USUAL_CLOSING_HOLDS
            } else {
                USUAL_EARLIER_HOLDS
            };
            std::array::from_fn(|waiting| {
                self.holds[span as usize][waiting].shrunk(usual[waiting], PRIOR_WEIGHT)
            })
        };
        let hold = |scales: Mean| Hold {
            scale_s: scales
                .shrunk(USUAL_HOLD_S, PRIOR_WEIGHT)
                .max(SHORTEST_HOLD_S),
        };
        let mut idle_chances: [f64; WAITINGS] = std::array::from_fn(|waiting| {
            self.idle[waiting].shrunk(USUAL_ENTRY_IDLE_CHANCES[waiting], PRIOR_WEIGHT)
        });
        // Nobody knows which visits would have been a wait had the door stayed shut.
        idle_chances[Waiting::ForTimetable as usize] =
            USUAL_ENTRY_IDLE_CHANCES[Waiting::ForTimetable as usize];
        EntryTimes {
            means_s,
            variances: std::array::from_fn(variance),
            skew: self
                .skew
                .shrunk(USUAL_SKEW, PRIOR_WEIGHT)
                .clamp(LEAST_SKEW, 1.0),
            hold_chances: Span::ALL.map(hold_chances),
            holds: self.hold_scales_s.map(hold),
            idle_chances,
        }
    }
}
