//! Sizes beyond any real use. Input past them is refused before it costs time or memory.

pub const LINE_BYTES: usize = 1 << 16;
pub const COLUMNS: usize = 1_000;
pub const UNPACKED_BYTES: u64 = 8 << 30;
/// Real logs pack by a factor of 10 to 100.
pub const PACKING_RATIO: u64 = 200;
/// Any file may unpack to this size, whatever its ratio.
pub const ALWAYS_UNPACKED_BYTES: u64 = 32 << 20;
/// Workbooks are held in memory whole.
pub const WORKBOOK_BYTES: u64 = 256 << 20;
pub const DAYS_IN_FILE: usize = 3_700;
pub const STOPS_IN_TRIP: usize = 500;
pub const RIDERS_IN_TRIP: u32 = 3_000;
/// Riders in one tap, or counted at one visit.
pub const RIDERS_AT_ONCE: u32 = 500;
/// Route design keeps several values for each pair of nodes.
pub const NETWORK_NODES: usize = 3_000;
