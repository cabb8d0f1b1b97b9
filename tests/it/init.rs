//! `alight init`.

use crate::{logs::*, support::*};

#[test]
fn the_draft_runs_unedited_and_gives_the_same_estimates() {
    let site = Site::simulated("--days 2 --taps 1000");
    std::fs::remove_file(site.path("dumps/survey.csv")).unwrap();
    let written = site.read("dumps/pipeline.toml");
    site.alight("init dumps").ends(2, &["exists"]);
    assert_eq!(site.read("dumps/pipeline.toml"), written);
    assert!(
        site.alight("init dumps --to drafts/new.toml")
            .ok()
            .out
            .contains("CHECK: 0")
    );
    assert!(
        site.read("drafts/new.toml")
            .contains("path = \"../dumps/doors/*.csv.gz\"")
            && !site.read("drafts/new.toml").contains("truth")
    );
    site.alight("run drafts/new.toml --store drafted").ok();
    site.alight("run dumps/pipeline.toml --store store").ok();
    assert_same_estimates(
        &site.table("drafted/alightings"),
        &site.table("store/alightings"),
    );
}

#[test]
fn what_cannot_be_settled_is_marked() {
    let site = usual();
    site.edit("doors/1.csv", "rear", "D2");
    site.write("notes/other.csv", "colour,size\nred,3\n");
    site.write("taps/headless.csv", tap(EIGHT, "JE4815162342001122"));
    let ran = site.alight("init . --to draft.toml").ends(
        0,
        &[
            "time zone is a guess",
            "codes of `door` mean: D2",
            "notes/other.csv was not recognised",
        ],
    );
    assert!(!(ran.err + &site.read("draft.toml")).contains("4815162342"));
}

#[test]
fn an_export_is_recognised_as_tides() {
    let site = usual();
    site.run().ok();
    site.alight("export tides --store store --to tides").ok();
    assert_eq!(
        site.alight("init tides")
            .ok()
            .out
            .matches("tides     ")
            .count(),
        2
    );
}
