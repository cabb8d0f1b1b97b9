//! What the log shows of the door that riders leave by: the observation in eq. 7 and 9.

use super::hold::Wait;
use crate::{
    estimate::{network::Role, settings::PASSING_S},
    model::day::{DoorLog, Visit},
};

/// What was timed. The best that a visit has is used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Channel {
    ExitDoor,
    AllDoors,
    /// From arrival to departure.
    Dwell,
}

pub const CHANNELS: usize = 3;

impl Channel {
    pub const ALL: [Self; CHANNELS] = [Self::ExitDoor, Self::AllDoors, Self::Dwell];

    pub fn includes_boarders(self) -> bool {
        self != Self::ExitDoor
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Exit {
    /// A lost event, a dead switch, or a log with no such thing.
    Unknown,
    /// The bus did not halt.
    Passed,
    Shut(Channel),
    /// The log shows no halt, and is wrong, since somebody got on.
    Missed(Channel),
    Opened {
        channel: Channel,
        seconds: Option<f32>,
        wait: Wait,
    },
}

impl Exit {
    /// `logs_passes` says that the log marks the stops where this trip did not halt.
    pub fn of(visit: &Visit, role: Role, somebody_boarded: bool, logs_passes: bool) -> Self {
        if visit.passed && !somebody_boarded && role != Role::Last {
            return Self::Passed;
        }
        let exit = Self::from_door(visit, role, Channel::ExitDoor, visit.exit)
            .or_else(|| Self::from_door(visit, role, Channel::AllDoors, visit.doors))
            .unwrap_or_else(|| Self::from_dwell(visit, role, logs_passes));
        match exit {
            Self::Shut(channel) if somebody_boarded && channel.includes_boarders() => {
                Self::Missed(channel)
            }
            exit => exit,
        }
    }

    fn from_door(visit: &Visit, role: Role, channel: Channel, log: DoorLog) -> Option<Self> {
        if log == DoorLog::Silent {
            return None;
        }
        if log == DoorLog::Shut {
            return Some(Self::Shut(channel));
        }
        let opening = log.opening().filter(|opening| opening.longest_s > 0.0);
        let wait = match role {
            Role::First => return Some(Self::Unknown),

            Role::Middle => Wait::for_timetable(visit, opening.map(|opening| opening.close)),
            Role::Last => Wait::Layover,
        };
        Some(Self::Opened {
            channel,
            seconds: opening.map(|opening| opening.longest_s),
            wait,
        })
    }

    fn from_dwell(visit: &Visit, role: Role, logs_passes: bool) -> Self {
        if role != Role::Middle {
            return Self::Unknown;
        }
        let halted = |seconds| Self::Opened {
            channel: Channel::Dwell,
            seconds,
            wait: Wait::for_timetable(visit, visit.departure),
        };
        match visit.stay_s() {
            Some(dwell_s) if dwell_s > PASSING_S => halted(Some(dwell_s as f32)),
            Some(_) => Self::Shut(Channel::Dwell),
            // Passes rule riders out, so halts must count for them,
            // or all would drift to the terminal.
            None if logs_passes && visit.arrival.or(visit.departure).is_some() => halted(None),
            None => Self::Unknown,
        }
    }

    /// A door switch is believed. Arrival and departure are often logged at one moment by mistake.
    pub fn allows_alighting(self) -> bool {
        !matches!(
            self,
            Self::Passed | Self::Shut(Channel::ExitDoor | Channel::AllDoors)
        )
    }

    pub fn is_timed(self) -> bool {
        matches!(
            self,
            Self::Opened {
                seconds: Some(_),
                ..
            }
        )
    }

    pub fn channel(self) -> Option<Channel> {
        match self {
            Self::Shut(channel) | Self::Opened { channel, .. } => Some(channel),
            Self::Unknown | Self::Missed(_) | Self::Passed => None,
        }
    }

    pub fn includes_boarders(self) -> bool {
        self.channel().is_some_and(Channel::includes_boarders)
    }
}
