//! One stop's turn in a sweep: the likelihood of each count there, from door, counter and the
//! scatter of demand between trips.

use super::{
    belief::{Belief, moments, normalise},
    model::{Findings, Round},
    run::Stop,
    timing::{CHANNELS, Channel, Exit, Finding, Fit, Observation, Setting},
};
use std::ops::Range;

/// No count is ever less likely than this, against the likeliest.
const FLOOR: f64 = 1e-12;
/// Nobody leaves quicker than this, whatever else is known.
const QUICKEST_ALIGHTER_S: f32 = 0.5;
/// Loads between which a bus goes from having seats to being full.
const CROWDING: Range<f64> = 20.0..45.0;

pub struct Surroundings<'a> {
    pub round: &'a Round<'a>,
    pub crew: u32,
    /// Expected riders on arrival.
    pub load: f64,
    /// The untapped riders who may board here.
    pub slots: Range<usize>,
    pub elderly: &'a [f32],
}

#[derive(Default)]
pub struct ExitSpace {
    /// By untapped boarders, then by alighters: the door's likelihood, and its parts.
    door: Vec<f64>,
    fits: Vec<Fit>,
    /// By alighters: the counter and the scatter.
    rest: Vec<f64>,
    boarders: Vec<f64>,
    likelihood: Vec<f32>,
    cavity: Vec<f32>,
}

impl ExitSpace {
    /// Writes the count's posterior to `counts`. Where boarders share the time, it also reweighs `untapped`.
    #[expect(
        clippy::too_many_arguments,
        reason = "disjoint borrows of one thread's space"
    )]
    pub fn weigh(
        &mut self,
        stop: &mut Stop,
        open: usize,
        around: &Surroundings,
        belief: &mut Belief,
        untapped: &mut [f64],
        counts: &mut Vec<f64>,
        findings: Option<&mut Findings>,
    ) {
        let model = around.round.model;
        let (mean, variance) = belief.cavity(open);
        let most = match stop.exit {
            Exit::Opened {
                channel: Channel::ExitDoor,
                seconds: Some(seconds),
                ..
            } if stop.counted_off.is_none() => 3.0 + seconds / QUICKEST_ALIGHTER_S,
            _ => f32::INFINITY,
        };
        let elderly: f32 = if model.elderly_share > 0.0 {
            belief
                .chances
                .iter()
                .zip(around.elderly)
                .map(|(q, e)| q * e)
                .sum()
        } else {
            0.0
        };
        // Many riders who each lean toward a stop would otherwise outvote its door, and the learned pull would then confirm them.
        let tilt = (mean > most).then(|| belief.tilt(most / 2.0));
        let likeliest = mean
            .max(stop.seen.alightings)
            .max(stop.counted_off.unwrap_or(0) as f32);
        let reach =
            (likeliest + 3.5 * (variance * (1.0 + variance * model.scatter as f32)).sqrt() + 3.0)
                .min(most + 4.0) as usize;
        let width = (reach.min(belief.chances.len()) + 1).next_multiple_of(4);

        let shared = stop
            .exit
            .channel()
            .is_some_and(|channel| channel != Channel::ExitDoor);
        self.boarders.clear();
        self.boarders
            .extend(if shared { &*untapped } else { &[1.0] });
        if shared {
            belief.weigh_by_support(around.slots.clone(), &mut self.boarders);
        }
        let known = if shared {
            stop.known_boardings() as usize
        } else {
            0
        };
        let setting = setting(stop, around, f64::from(elderly / mean.max(1e-9)));
        let seen = self.fill_door(stop, around.round, &setting, known, width);
        self.fill_rest(stop, model.scatter, width);
        for (n, rest) in self.rest.iter_mut().enumerate() {
            match tilt {
                _ if n as f32 > most => *rest = 0.0,
                Some(factor) => *rest *= f64::from(factor).powf(f64::from(most) - n as f64),
                None => {}
            }
        }

        counts.clear();
        counts.extend((0..width).map(|n| {
            self.rest[n]
                * self
                    .boarders
                    .iter()
                    .enumerate()
                    .map(|(u, w)| w * self.door[u * width + n])
                    .sum::<f64>()
        }));
        let scale = 1.0 / counts.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        self.likelihood.clear();
        self.likelihood
            .extend(counts.iter().map(|l| (l * scale).max(FLOOR) as f32));
        self.cavity.resize(width, 0.0);
        belief.absorb(open, &self.likelihood, &mut self.cavity);
        tilt.inspect(|&factor| belief.untilt(open, factor));
        counts
            .iter_mut()
            .zip(self.cavity.iter().zip(&self.likelihood))
            .for_each(|(p, (&c, &l))| *p = f64::from(c) * f64::from(l));
        normalise(counts);
        let (alightings, variance) = moments(counts);
        (stop.seen.alightings, stop.seen.alightings_variance) =
            (alightings as f32, variance as f32);

        // From here on `door` holds the joint posterior of boarders and alighters.
        self.rest
            .iter_mut()
            .zip(&self.cavity)
            .for_each(|(rest, &cavity)| *rest *= f64::from(cavity));
        for (u, row) in self.door.chunks_mut(width).enumerate() {
            row.iter_mut()
                .zip(&self.rest)
                .for_each(|(cell, rest)| *cell *= rest);
            if shared {
                untapped[u] *= row.iter().sum::<f64>();
            }
            row.iter_mut().for_each(|cell| *cell *= self.boarders[u]);
        }
        if let Some(findings) = findings {
            normalise(&mut self.door);
            self.observe(stop, around.round, &setting, seen.as_ref(), known, findings);
        }
    }

    fn fill_door(
        &mut self,
        stop: &Stop,
        round: &Round,
        setting: &Setting,
        known: usize,
        width: usize,
    ) -> Option<Observation> {
        let cases =
            (0..self.boarders.len()).flat_map(|u| (0..width).map(move |off| (off, known + u)));
        self.door.clear();
        self.fits.clear();
        match stop.exit {
            Exit::Unknown | Exit::Missed(_) | Exit::Passed => self.door.extend(cases.map(|_| 1.0)),
            Exit::Shut(channel) => {
                let timing = &round.model.timings[channel as usize];
                self.door.extend(cases.map(|(off, on)| {
                    if off + on == 0 {
                        1.0 - timing.idle_chance(setting)
                    } else {
                        timing.missed.max(0.01)
                    }
                }));
            }
            Exit::Opened {
                channel,
                seconds,
                wait,
            } => {
                let (timing, seen) = (
                    &round.model.timings[channel as usize],
                    seconds.map(|seconds| Observation::new(seconds, wait)),
                );
                for (off, on) in cases {
                    let fit = seen.as_ref().map(|seen| timing.fit(seen, off, on, setting));
                    self.door.push(
                        fit.map_or(1.0, |fit| fit.total)
                            * if off + on == 0 {
                                timing.idle_chance(setting)
                            } else {
                                1.0 - timing.missed
                            },
                    );
                    self.fits.extend(fit);
                }
                return seen;
            }
        }
        None
    }

    fn fill_rest(&mut self, stop: &Stop, scatter: f64, width: usize) {
        // A negative binomial over a Poisson: what a pull that varies by trip does to independent riders.
        let (expected, size) = (
            f64::from(stop.seen.expected),
            1.0 / scatter + f64::from(stop.seen.expected),
        );
        let mut weight = 1.0;
        self.rest.clear();
        self.rest.extend((0..width).map(|n| {
            let own = weight;
            weight = (own * (1.0 + (n as f64 - expected) / size)).clamp(1e-150, 1e150);
            own
        }));
        // Far from the expected count the factor must not outweigh the riders themselves.
        let ceiling = self.rest.iter().copied().fold(f64::MAX, f64::min) * 1e5;
        self.rest
            .iter_mut()
            .for_each(|rest| *rest = rest.min(ceiling) / ceiling);
        if let Some(counted) = stop.counted_off {
            self.rest.iter_mut().enumerate().for_each(|(n, rest)| {
                *rest *=
                    counter_likelihood(counted, n).powi(if stop.count_is_exact { 6 } else { 1 })
            });
        }
    }

    fn observe(
        &self,
        stop: &mut Stop,
        round: &Round,
        setting: &Setting,
        seen: Option<&Observation>,
        known: usize,
        findings: &mut Findings,
    ) {
        let (model, width) = (round.model, self.rest.len());
        let nobody = if known == 0 { self.door[0] } else { 0.0 };
        let Exit::Opened { channel, .. } = stop.exit else {
            return observe_shut(stop, round, nobody, findings);
        };
        let (timing, tallies) = (
            &model.timings[channel as usize],
            &mut findings.timings[channel as usize],
        );
        let mut finding = Finding {
            idle: ((nobody * timing.idle) as f32, nobody as f32),
            ..Finding::default()
        };
        tallies.idle.add(nobody, 1.0);
        if known > 0 {
            tallies.missed.add(1.0, 0.0);
        }
        if let Some(seen) = seen {
            for (case, (fit, &weight)) in self
                .fits
                .iter()
                .zip(&self.door)
                .enumerate()
                .filter(|(_, (_, weight))| **weight > 2e-3)
            {
                timing.observe(
                    seen,
                    fit,
                    (case % width, known + case / width),
                    weight,
                    setting,
                    (tallies, &mut finding),
                );
            }
        }
        stop.seen.door = finding;
    }
}

/// Learns from a visit with no opening, at which nobody got on or off with probability `nobody`.
pub fn observe_shut(stop: &mut Stop, round: &Round, nobody: f64, findings: &mut Findings) {
    let channels: &[Channel] = match stop.exit {
        Exit::Shut(channel) => &CHANNELS[channel as usize..][..1],
        Exit::Passed => &CHANNELS,
        // Boarders and no trace of a halt show how often the log misses one.
        Exit::Missed(channel) => return findings.timings[channel as usize].missed.add(1.0, 1.0),
        _ => return,
    };
    channels
        .iter()
        .for_each(|&channel| findings.timings[channel as usize].idle.add(nobody, 0.0));
    stop.seen.door = Finding {
        idle: (
            (nobody * round.model.timings[channels[0] as usize].idle) as f32,
            0.0,
        ),
        ..Finding::default()
    };
}

fn setting(stop: &Stop, around: &Surroundings, elderly_share: f64) -> Setting {
    let (effects, site) = (&around.round.model.effects, stop.site as usize);
    let site_s = if stop.exit.channel() == Some(Channel::ExitDoor) {
        0.0
    } else {
        effects.site.seconds[site]
    };
    Setting {
        extra_s: effects.crew.seconds[around.crew as usize] + site_s,
        hold_factor: effects.hold_factors[site],
        idle_factor: effects.idle_factors[site],
        elderly_share,
        crowding: ((around.load - CROWDING.start) / (CROWDING.end - CROWDING.start))
            .clamp(0.0, 1.0),
    }
}

/// A counter is usually exact. Otherwise it is off by a rider or two, and by more in a crowd.
fn counter_likelihood(counted: u32, riders: usize) -> f64 {
    let (error, scale) = (
        (f64::from(counted) - riders as f64).abs(),
        0.7 + 0.03 * f64::from(counted),
    );
    if error == 0.0 {
        0.95
    } else {
        0.025 / scale * (-(error - 1.0) / scale).exp() + 1e-5 / error
    }
}
