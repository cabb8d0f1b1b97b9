//! However a file was saved, it gives the clean file's result.

use crate::{logs::*, support::*};
use std::{io::Write, sync::Arc};

type Change = fn(&str) -> Vec<u8>;

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    "\u{feff}"
        .encode_utf16()
        .chain(text.encode_utf16())
        .flat_map(bytes)
        .collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in members {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn xlsx(text: &str) -> Vec<u8> {
    let cell = |cell: &str| {
        if cell.parse::<f64>().is_ok() && !cell.starts_with('0') {
            format!("<c><v>{cell}</v></c>")
        } else {
            format!("<c t=\"inlineStr\"><is><t>{cell}</t></is></c>")
        }
    };
    let rows: String = text
        .lines()
        .map(|line| {
            format!(
                "<row>{}</row>",
                line.split(',').map(cell).collect::<String>()
            )
        })
        .collect();
    let relationships = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    zip(&[
        (
            "_rels/.rels",
            &format!(
                r#"<Relationships><Relationship Id="r1" Type="{relationships}/officeDocument" Target="xl/workbook.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/workbook.xml",
            &format!(
                r#"<workbook xmlns:r="{relationships}"><sheets><sheet name="S" sheetId="1" r:id="r1"/></sheets></workbook>"#
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            &format!(
                r#"<Relationships><Relationship Id="r1" Type="{relationships}/worksheet" Target="worksheets/sheet1.xml"/></Relationships>"#
            ),
        ),
        (
            "xl/worksheets/sheet1.xml",
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ),
    ])
}

fn parquet(text: &str) -> Vec<u8> {
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let columns = rows[0].iter().enumerate().map(|(i, name)| {
        (
            *name,
            Arc::new(arrow_array::StringArray::from_iter_values(
                rows[1..].iter().map(|row| row[i]),
            )) as _,
        )
    });
    let batch = arrow_array::RecordBatch::try_from_iter(columns).unwrap();
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn full_width(text: &str) -> String {
    text.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() {
                char::from_u32(c as u32 + 0xfee0).unwrap()
            } else {
                c
            }
        })
        .collect()
}

fn each_gives_the_clean_result(changes: &[(&str, Change)]) {
    let clean = usual().visits();
    assert_eq!(
        (
            column(&clean, "boardings"),
            column(&clean, "alightings_count")
        ),
        (vec![2.0, 1.0, 0.0, 0.0], vec![0.0, 1.0, 1.0, 1.0])
    );
    for (name, change) in changes {
        println!("{name}");
        let site = usual();
        for file in ["doors/1.csv", "taps/1.csv"].iter() {
            site.write(file, change(&site.read(file)));
        }
        assert_same_estimates(&site.visits(), &clean);
        assert_eq!(site.table("store/notices"), []);
    }
}

#[test]
fn encodings_and_containers() {
    each_gives_the_clean_result(&[
        ("BOM", |text| format!("\u{feff}{text}").into()),
        ("UTF-16LE", |text| utf16(text, u16::to_le_bytes)),
        ("UTF-16BE", |text| utf16(text, u16::to_be_bytes)),
        ("CP932", |text| {
            encoding_rs::SHIFT_JIS
                .encode(&text.replace("front", "前").replace("card_id", "ｶｰﾄﾞID"))
                .0
                .into()
        }),
        ("gzip", |text| gzip(text.as_bytes())),
        ("zstd", |text| zstd::encode_all(text.as_bytes(), 1).unwrap()),
        ("zip", |text| {
            zip(&[("__MACOSX/._a.csv", "junk"), ("a.csv", text)])
        }),
        ("Parquet", parquet),
        ("xlsx", xlsx),
    ]);
}

#[test]
fn dialects_and_layouts() {
    each_gives_the_clean_result(&[
        ("tabs", |text| text.replace(',', "\t").into()),
        ("semicolons with decimal commas", |text| {
            text.replace(',', ";").replace(":11\n", ":11,0\n").into()
        }),
        ("CR", |text| text.replace('\n', "\r").into()),
        ("CRLF", |text| text.replace('\n', "\r\n").into()),
        ("title, blanks and total", |text| {
            format!("運行実績 4月\n\n{}\n合計,3\n", text.replace('\n', "\n\n")).into()
        }),
        ("padding and empty columns", |text| {
            text.replace(',', " , ").replace('\n', ",,\n").into()
        }),
        ("repeated header", |text| {
            text.lines()
                .flat_map(|line| [line, "\n", text.lines().next().unwrap(), "\n"])
                .collect::<String>()
                .into()
        }),
        ("upper-case header", |text| {
            text.split_once('\n')
                .map(|(header, rest)| format!("{}\n{rest}", header.to_uppercase()))
                .unwrap()
                .into()
        }),
        ("full width", |text| full_width(text).into()),
    ]);
}

#[test]
fn date_spellings() {
    each_gives_the_clean_result(&[
        ("slashes", |text| {
            text.replace("2025-04-15", "2025/4/15")
                .replace("08:0", "8:0")
                .into()
        }),
        ("digits", |text| {
            text.replace("2025-04-15 ", "20250415")
                .replace("2025-04-15", "20250415")
                .replace(':', "")
                .into()
        }),
        ("digits without their zero", |text| {
            text.replace(",08:", ",8:")
                .replace("2025-04-15 ", "20250415")
                .replace(':', "")
                .into()
        }),
        ("kanji", |text| {
            text.replace("2025-04-15", "2025年4月15日").into()
        }),
        ("era", |text| text.replace("2025-04-15", "R7.4.15").into()),
        ("era spelled out", |text| {
            text.replace("2025-04-15", "令和7年4月15日").into()
        }),
        ("day first", |text| {
            text.replace("2025-04-15", "15/04/2025").into()
        }),
        ("month first", |text| {
            text.replace("2025-04-15", "4/15/2025").into()
        }),
        ("UTC", |text| {
            text.replace("2025-04-15 08", "2025-04-14T23")
                .replace(",0101,900", "Z,0101,900")
                .into()
        }),
        ("epoch", |text| {
            [("00:04", 4), ("00:07", 7), ("01:45", 105)]
                .iter()
                .fold(text.to_owned(), |text, (time, s)| {
                    text.replace(
                        &format!("2025-04-15 08:{time}"),
                        &(1_744_671_600 + s).to_string(),
                    )
                })
                .into()
        }),
    ]);
}

#[test]
fn dates_that_could_be_either_way_round_are_refused_until_the_order_is_given() {
    let site = usual();
    site.edit("doors/1.csv", "2025-04-15", "03/04/2025");
    site.edit("taps/1.csv", "2025-04-15", "2025-04-03");
    site.run().ends(1, &["doors/1.csv:2", "date_order"]);
    site.edit(
        "pipeline.toml",
        "path = 'doors'",
        "path = 'doors'\ndate_order = 'dmy'",
    );
    assert_eq!(site.visits()[0].text("service_date"), "2025-04-03");
}

#[test]
fn a_legacy_encoding_is_found_however_late_it_shows_and_can_be_named() {
    for (encoding, stop, setting) in [
        (encoding_rs::SHIFT_JIS, "髙島", ""),
        (encoding_rs::WINDOWS_1252, "Genève", ""),
        (encoding_rs::EUC_JP, "岡山", "encoding = 'euc-jp'\n"),
    ] {
        let site = usual();
        let text = site.read("doors/1.csv").replacen(
            "\n2025-04-15,0101,R,T1,4,",
            &format!("{}2025-04-15,0101,R,T1,4,", "\n,,,,,,,,\n".repeat(50_000)),
            1,
        );
        site.write(
            "doors/1.csv",
            encoding
                .encode(&text.replace(",D,", &format!(",{stop},")))
                .0,
        );
        site.write(
            "pipeline.toml",
            format!("{setting}{}", site.read("pipeline.toml")),
        );
        assert_eq!(site.visits()[3].text("stop_id"), stop);
    }
}

#[test]
fn a_tap_after_midnight_joins_the_trip_of_the_day_before() {
    let start_s = 24 * 3_600 + 33 * 60;
    let visits = site(&trip("T1", start_s, "ABCD"), &usual_taps(start_s)).visits();
    assert_eq!(
        (
            visits[0].text("service_date"),
            visits[0].number("hour"),
            visits[0].number("boardings")
        ),
        ("2025-04-15", 24.0, 2.0)
    );
}

#[test]
fn a_trip_that_starts_just_before_its_dates_midnight_stays_on_that_date() {
    let site = site(&trip("T1", 86_400 - 60, "ABCD"), &usual_taps(86_400 - 60));
    for (from, to) in [
        ("2025-04-15,0101", "2025-04-16,0101"),
        (",23:", ",2025-04-15 23:"),
        (",24:", ",2025-04-16 00:"),
    ]
    .iter()
    {
        site.edit("doors/1.csv", from, to);
    }
    let visits = site.visits();
    assert!(
        visits
            .iter()
            .all(|visit| visit.text("service_date") == "2025-04-16")
    );
    assert_eq!(column(&visits, "boardings"), [2.0, 1.0, 0.0, 0.0]);
}

#[test]
fn door_times_stay_right_when_the_clocks_go_back() {
    let site = site(
        &trip("T1", 3 * 3_600 - 105, "ABCD")
            .replace("2025-04-15", "2025-10-26")
            .replace(",03:", ",02:"),
        "2025-10-26 02:58:19,0101,9001\n",
    );
    site.edit("pipeline.toml", "Asia/Tokyo", "Europe/Zurich");
    let visits = site.visits();
    assert_eq!(column(&visits[1..], "exit_door_s"), [9.0; 3]);
    assert!(
        visits[1].text("door_open").ends_with("02:59:56+02:00")
            && visits[1].text("door_close").ends_with("02:00:06+01:00")
    );
}

#[test]
fn ids_stay_text_and_lost_zeros_are_joined_with_a_notice() {
    let site = site(
        &trip("007", EIGHT, "ABCD").replace(",B,", ",NA,"),
        &usual_taps(EIGHT).replace(",0101,", ",101,"),
    );
    let visits = site.visits();
    assert_eq!(
        (
            visits[1].text("trip_id_performed"),
            visits[1].text("stop_id"),
            visits[0].number("boardings")
        ),
        ("007", "NA", 2.0)
    );
    assert_eq!(
        (
            site.table("store/vehicles")[0].text("vehicle_id"),
            site.notices("joined_id").len()
        ),
        ("0101", 1)
    );
}

#[test]
fn cards_in_scientific_notation_are_riders_but_not_one_card() {
    let site = site(
        &trip("T1", EIGHT, "ABCD"),
        &tap(EIGHT + 4, "1.23457E+15").repeat(2),
    );
    assert_eq!(site.visits()[0].number("boardings"), 2.0);
    assert!(
        site.notices("mangled_card")[0]
            .text("message")
            .contains("scientific notation")
    );
    assert!(files(&site.path("store/_state/cards")).is_empty());
}

#[test]
fn a_trip_through_midnight_stays_whole_where_the_date_is_the_calendars() {
    let doors = trip("T1", 86_400 - 60, "ABCD");
    let redated = doors.lines().map(|row| if row.contains(",24:") { row.replace("04-15", "04-16").replace(",24:", ",00:") } else { row.to_owned() } + "\n");
    let taps = usual_taps(86_400 - 60);
    assert_same_estimates(
        &site(&redated.collect::<String>(), &taps).visits(),
        &site(&doors, &taps).visits(),
    );
}

#[test]
fn a_trip_stays_whole_when_the_files_are_cut_at_midnight() {
    // The same trip on two nights, and one that sets out just after the first midnight.
    let late = trip("T1", 86_400 - 60, "ABCD");
    let next_day =
        (trip("T2", 300, "ABCD").replace(",0101,", ",0102,") + &trip("T3", EIGHT, "ABCD") + &late)
            .replace("04-15", "04-16");
    let doors = late + &next_day;
    let taps = usual_taps(86_400 - 60);
    let cut = site("", &taps);
    let mut days = [0; 3].map(|_| DOOR_HEADER.to_owned());
    for row in doors.lines() {
        let day = usize::from(row.contains("04-16")) + usize::from(row.contains(",24:"));
        days[day] += &format!(
            "2025-04-{}{}\n",
            15 + day,
            row[10..].replace(",24:", ",00:")
        );
    }
    for (day, text) in days.iter().enumerate() {
        cut.write(&format!("doors/{}.csv", day + 1), text);
    }
    let visits = cut.visits();
    assert_eq!(visits.len(), 16);
    assert_eq!(
        visits
            .iter()
            .filter(|visit| visit.text("service_date") == "2025-04-15")
            .count(),
        4
    );
    assert_same_estimates(&visits, &site(&doors, &taps).visits());
}

#[test]
fn a_trip_stays_whole_when_undated_files_are_cut_at_three() {
    let start_s = 3 * 3_600 - 60;
    let site = site("", &usual_taps(start_s));
    let mut files = [0; 2].map(|_| DOOR_HEADER.split_once(',').unwrap().1.to_owned());
    for row in trip("T1", start_s, "ABCD").lines() {
        let (fields, time) = row[11..].rsplit_once(',').unwrap();
        files[usize::from(time.starts_with("03"))] += &format!("{fields},2025-04-15 {time}\n");
    }
    for (i, text) in files.iter().enumerate() {
        site.write(&format!("doors/{}.csv", i + 1), text);
    }
    let visits = site.visits();
    assert!(
        visits
            .iter()
            .all(|visit| visit.text("service_date") == "2025-04-14")
    );
    assert_eq!(column(&visits, "boardings"), [2.0, 1.0, 0.0, 0.0]);
}

#[test]
fn mapping_one_column_leaves_the_usual_headers_in_force() {
    let site = usual();
    site.write(
        "taps/1.csv",
        "When,車両番号,人数\n2025-04-15 08:00:04,0101,2\n",
    );
    site.edit(
        "pipeline.toml",
        "'taps'",
        "'taps'\ncolumns = { time = 'When' }",
    );
    assert_eq!(site.visits()[0].number("boardings"), 2.0);
    site.edit("pipeline.toml", "'When'", "'When', riders = ''");
    assert_eq!(site.visits()[0].number("boardings"), 1.0);
}
