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
/// Rows of one log: the positions of 3,000 buses that report every 6 s for a day.
pub const ROWS_IN_FILE: u64 = 40_000_000;
/// Any stretch of this many rows of a log has at least so many distinct ones.
/// An export that has run away writes a few over and over, and packs too well to be stopped by size.
pub const STRETCH_ROWS: u64 = 200_000;
pub const LEAST_DISTINCT_ROWS: usize = 2_000;
/// Positions of one bus in one day: about five a second.
pub const POSITIONS_OF_BUS: usize = 400_000;
/// One GTFS Realtime snapshot. A bus takes about 150 bytes.
pub const SNAPSHOT_BYTES: u64 = 16 << 20;
/// Snapshots in one archive, or loose in one folder for one day: over two a second.
pub const SNAPSHOTS_AT_ONCE: usize = 200_000;
/// Runs of one trip in `frequencies.txt`: one a minute for two days.
pub const RUNS_OF_TRIP: u32 = 2_880;
