//! The fields that are read, under their numbers in `gtfs-realtime.proto`.

/// Values of `TripDescriptor.schedule_relationship`.
pub const ADDED: i32 = 1;
pub const CANCELED: i32 = 3;
pub const DUPLICATED: i32 = 6;
pub const DELETED: i32 = 7;
pub const NEW: i32 = 8;
/// A value of `VehiclePosition.current_status`.
pub const STOPPED_AT: i32 = 1;
/// A value of `VehiclePosition.occupancy_status`: the vehicle never takes riders.
pub const NOT_BOARDABLE: i32 = 8;

#[derive(prost::Message)]
pub struct Snapshot {
    #[prost(message, optional, tag = "1")]
    pub header: Option<Header>,
    #[prost(message, repeated, tag = "2")]
    pub entities: Vec<Entity>,
}

#[derive(prost::Message)]
pub struct Header {
    #[prost(string, tag = "1")]
    pub version: String,
    #[prost(uint64, optional, tag = "3")]
    pub timestamp: Option<u64>,
}

#[derive(prost::Message)]
pub struct Entity {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(bool, optional, tag = "2")]
    pub is_deleted: Option<bool>,
    #[prost(message, optional, boxed, tag = "3")]
    pub trip_update: Option<Box<TripUpdate>>,
    #[prost(message, optional, boxed, tag = "4")]
    pub vehicle: Option<Box<VehiclePosition>>,
}

#[derive(prost::Message)]
pub struct TripUpdate {
    #[prost(message, optional, tag = "1")]
    pub trip: Option<Trip>,
}

#[derive(prost::Message)]
pub struct VehiclePosition {
    #[prost(message, optional, tag = "1")]
    pub trip: Option<Trip>,
    #[prost(message, optional, tag = "2")]
    pub position: Option<Position>,
    #[prost(uint32, optional, tag = "3")]
    pub current_stop_sequence: Option<u32>,
    #[prost(int32, optional, tag = "4")]
    pub current_status: Option<i32>,
    #[prost(uint64, optional, tag = "5")]
    pub timestamp: Option<u64>,
    #[prost(string, tag = "7")]
    pub stop_id: String,
    #[prost(message, optional, tag = "8")]
    pub vehicle: Option<Vehicle>,
    #[prost(int32, optional, tag = "9")]
    pub occupancy_status: Option<i32>,
}

#[derive(prost::Message)]
pub struct Trip {
    #[prost(string, tag = "1")]
    pub trip_id: String,
    #[prost(string, tag = "2")]
    pub start_time: String,
    #[prost(string, tag = "3")]
    pub start_date: String,
    #[prost(int32, optional, tag = "4")]
    pub schedule_relationship: Option<i32>,
    #[prost(string, tag = "5")]
    pub route_id: String,
}

#[derive(prost::Message)]
pub struct Position {
    #[prost(float, tag = "1")]
    pub latitude: f32,
    #[prost(float, tag = "2")]
    pub longitude: f32,
}

#[derive(prost::Message)]
pub struct Vehicle {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, tag = "2")]
    pub label: String,
    #[prost(string, tag = "3")]
    pub license_plate: String,
}
