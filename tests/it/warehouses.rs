//! Parquet as Spark, pandas and databases write it.

use crate::{logs::*, support::*, town::cells};
use arrow_array::{ArrayRef, Decimal128Array, DurationSecondArray, RecordBatch, StringArray};
use parquet::{
    arrow::ArrowWriter,
    data_type::{ByteArrayType, Int96, Int96Type},
    file::writer::SerializedFileWriter,
    schema::parser::parse_message_type,
};
use std::sync::Arc;

const TAPS_S: [u32; 3] = [EIGHT + 4, EIGHT + 7, EIGHT + 105];

fn assert_usual_taps(site: &Site) {
    std::fs::remove_file(site.path("taps/1.csv")).unwrap();
    assert_eq!(column(&site.visits(), "tapped"), [2.0, 1.0, 0.0, 0.0]);
}

fn written(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn sparks_times_are_utc_and_its_side_files_are_no_input() {
    const JULIAN_14_APRIL_2025: u32 = 2_460_780;
    let times = TAPS_S.map(|local_s| {
        let utc_ns = u64::from(local_s + 15 * 3_600) * 1_000_000_000;
        Int96::from(vec![
            utc_ns as u32,
            (utc_ns >> 32) as u32,
            JULIAN_14_APRIL_2025,
        ])
    });
    let schema = "message taps { required int96 time; required binary vehicle_id (UTF8); required binary card_id (UTF8); }";
    let schema = Arc::new(parse_message_type(schema).unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut time = group.next_column().unwrap().unwrap();
    time.typed::<Int96Type>()
        .write_batch(&times, None, None)
        .unwrap();
    time.close().unwrap();
    for texts in [["0101"; 3], ["1", "2", "3"]] {
        let mut text = group.next_column().unwrap().unwrap();
        text.typed::<ByteArrayType>()
            .write_batch(&texts.map(Into::into), None, None)
            .unwrap();
        text.close().unwrap();
    }
    group.close().unwrap();
    let site = usual();
    site.write("taps/part-0.parquet", writer.into_inner().unwrap());
    for name in ["_metadata", "_committed_77", "_delta_log/0.json"] {
        site.write(&format!("taps/{name}"), "{\"add\": 1}");
    }
    assert_usual_taps(&site);
}

#[test]
fn durations_are_times_of_day_and_decimals_are_ids() {
    let buses = Decimal128Array::from(vec![101 * 10_i128.pow(10); 3]);
    let bytes = written(vec![
        (
            "time",
            Arc::new(DurationSecondArray::from(TAPS_S.map(i64::from).to_vec())),
        ),
        (
            "vehicle_id",
            Arc::new(buses.with_precision_and_scale(38, 10).unwrap()),
        ),
        ("card_id", Arc::new(StringArray::from(vec!["1", "2", "3"]))),
    ]);
    let site = usual();
    site.write("taps/date=2025-04-15/0.parquet", bytes);
    assert_usual_taps(&site);
}

#[test]
fn an_escaped_folder_name_gives_the_plain_id() {
    let site = usual();
    let rows = site.csv("doors/1.csv");
    let mut columns: Vec<(&str, ArrayRef)> = Vec::new();
    for name in DOOR_HEADER
        .trim()
        .split(',')
        .filter(|name| *name != "route_id")
    {
        let texts: Vec<&str> = rows.iter().map(|row| row.text(name)).collect();
        columns.push((name, Arc::new(StringArray::from(texts))));
    }
    site.write("doors/route_id=%E6%9C%AC%2F1/0.parquet", written(columns));
    std::fs::remove_file(site.path("doors/1.csv")).unwrap();
    assert_eq!(cells(&site.visits()[..1], &["route_id"]), "本/1");
}
