//! Holds `schemas/` and the reference docs to the code. `UPDATE_SCHEMAS=1 cargo test` rewrites the schemas.

use crate::{
    model::{
        books::*, flag::*, notice::*, parameters::Parameters, records::*, results::*, table::*,
        timetable::*,
    },
    read::formats::Format,
};
use std::{fs, path::PathBuf};

fn path(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn read(name: &str) -> String {
    fs::read_to_string(path(name))
        .unwrap_or_default()
        .replace("\r\n", "\n")
}

fn hold(name: &str, schema: &impl serde::Serialize) {
    let name = format!("schemas/{name}.schema.json");
    let text = serde_json::to_string_pretty(schema).unwrap() + "\n";
    if std::env::var_os("UPDATE_SCHEMAS").is_some() {
        crate::store::files::write_text(&path(&name), &text).unwrap();
    }
    assert!(read(&name) == text, "{name} is out of date");
}

#[test]
fn the_schemas_are_those_of_the_code() {
    let stored = [
        Alighting::describe,
        RideEstimate::describe,
        Flow::describe,
        CategoryVisit::describe,
        CategoryFlow::describe,
        Journey::describe,
        Transfer::describe,
        TripEstimate::describe,
        StopTotal::describe,
        RouteTotal::describe,
        VehicleDay::describe,
        Notice::describe,
        BookLine::describe,
        PlannedTripOutcome::describe,
        Stop::describe,
        Route::describe,
    ];
    for table in stored.map(|describe| describe()) {
        hold(table.name, &table);
        assert!(
            read("docs/store.md").contains(&format!("schemas/{}.schema.json", table.name)),
            "{}",
            table.name
        );
    }
    for table in [
        StopEvent::describe(),
        StopRow::describe(),
        Ping::describe(),
        VisitRecord::describe(),
        TripRecord::describe(),
        Tap::describe(),
        CountRecord::describe(),
        FareTotal::describe(),
    ] {
        hold(&format!("staged/{}", table.name), &table);
    }
    hold("parameters", &schemars::schema_for!(Parameters));
}

#[test]
fn every_notice_is_documented_with_its_severity_and_action() {
    let page = read("docs/notices.md");
    for code in Code::ALL {
        let row = page.lines().find(|line| {
            line.starts_with(&format!(
                "| `{}` | {} |",
                code.name(),
                code.severity().name()
            ))
        });
        assert!(
            row.is_some_and(|row| row.contains(code.action())),
            "{}",
            code.name()
        );
    }
    assert_eq!(
        page.lines().filter(|line| line.starts_with("| `")).count(),
        Code::ALL.len()
    );
}

#[test]
fn the_report_can_name_every_notice_and_kind_of_evidence() {
    let keys = Code::ALL.iter().map(|code| code.name().to_owned()).chain(
        Evidence::ALL
            .iter()
            .map(|kind| format!("evidence_{}", kind.name())),
    );
    for key in keys {
        assert!(
            include_str!("report/assets/words.js").contains(&format!("  {key}: [")),
            "{key}"
        )
    }
}

#[test]
fn every_pipeline_key_field_and_meaning_is_documented() {
    let page = ["inputs", "standards", "vendors"]
        .map(|name| read(&format!("docs/{name}.md")))
        .concat();
    let formats = [
        Format::DoorLog,
        Format::StopLog,
        Format::Positions,
        Format::TapLog,
        Format::Tides,
        Format::Mlit,
        Format::Counts,
        Format::FareTotals,
        Format::Survey,
    ];
    let fields = formats
        .iter()
        .flat_map(|format| format.layouts())
        .flat_map(|layout| layout.fields)
        .map(|field| field.name.to_owned());
    let meanings = formats
        .iter()
        .flat_map(|format| format.meanings())
        .map(|meaning| meaning.name.to_owned());
    for name in fields
        .chain(meanings)
        .chain(crate::pipeline::config::keys())
    {
        assert!(page.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn every_flag_is_documented_and_has_its_figures_in_both_languages() {
    let page = read("docs/books.md");
    for entry in Entry::ALL {
        assert!(page.contains(&format!("`{}`", entry.name())), "{entry:?}");
    }
    for &code in FlagCode::ALL {
        let name = format!("`{}`", code.name());
        assert!(page.contains(&name), "{name}");
        let flag = Flag::new(code, None, Extent::new(17, 50), None);
        for figure in ["17", "50", "34%", "66%", "{"] {
            assert_eq!(
                flag.message.contains(figure),
                flag.message_ja.contains(figure),
                "{name}"
            );
        }
        assert!(
            !flag.message.contains('{') && !flag.message_ja.is_ascii(),
            "{name}"
        );
    }
}

#[test]
fn the_estimator_cites_every_equation_of_the_model_and_no_other() {
    let page = read("docs/model.md");
    let tags = page.split("\\tag{").skip(1);
    let written: Vec<u32> = tags.map(|rest| leading_number(rest).unwrap()).collect();
    let mut cited = std::collections::BTreeSet::new();
    let pattern = format!(
        "{}/src/estimate/**/*.rs",
        glob::Pattern::escape(env!("CARGO_MANIFEST_DIR"))
    );
    for path in glob::glob(&pattern).unwrap() {
        let code = std::fs::read_to_string(path.unwrap())
            .unwrap()
            .to_lowercase();
        cited.extend(code.split("eq. ").skip(1).filter_map(leading_number));
    }
    assert_eq!(written, cited.into_iter().collect::<Vec<_>>());
}

fn leading_number(text: &str) -> Option<u32> {
    text.split(|letter: char| !letter.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}
