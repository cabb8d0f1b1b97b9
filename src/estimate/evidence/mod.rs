//! The likelihoods: what doors, cards and counters say about who got on and off (eq. 7–14).

pub mod cards;
pub mod counter;
pub mod door_time;
pub mod entry_door;
pub mod entry_times;
pub mod exit_door;
pub mod front_exit;
pub mod habit;
pub mod hold;
pub mod next_tap;
