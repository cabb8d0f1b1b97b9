//! `alight fit`, and the parameters that a run learns.

use crate::support::*;

fn value(estimate: &serde_json::Value) -> f64 {
    estimate["value"].as_f64().unwrap()
}

#[test]
fn the_simulated_operators_timing_comes_back_from_its_dumps() {
    let site = Site::week();
    let found = site.json("store/parameters.json");
    let truth = site.json("dumps/truth/parameters.json");
    for (own, true_one) in [
        ("/later_alighter_s", "/later_alighter_s"),
        ("/closing_margin_s", "/closing_margin_s"),
        ("/service/boarding/a_s", "/boarding/a_s"),
        ("/service/boarding/b_s", "/boarding/b_s"),
        ("/service/alighting/a_s", "/alighting/a_s"),
        ("/service/alighting/b_s", "/alighting/b_s"),
        ("/tapped_share", "/tapped_share"),
    ] {
        let ratio =
            value(found.pointer(own).unwrap()) / truth.pointer(true_one).unwrap().as_f64().unwrap();
        assert!((0.9..1.1).contains(&ratio), "{own}: {ratio}");
    }
    assert_eq!(
        [
            &found["service"]["dwell"]["rule"],
            &found["first_alighter_s"]["source"],
            &found["later_alighter_s"]["source"]
        ],
        ["longer", "prior", "logs"]
    );
    let drivers = found["drivers"].as_array().unwrap().iter();
    let pairs: Vec<_> = drivers
        .map(|driver| {
            [
                value(&driver["closing_margin_s"]),
                truth["driver_margins_s"][driver["driver_id"].as_str().unwrap()]
                    .as_f64()
                    .unwrap(),
            ]
        })
        .collect();
    let means =
        [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<f64>() / pairs.len() as f64);
    let product = |a: usize, b: usize| {
        pairs
            .iter()
            .map(|pair| (pair[a] - means[a]) * (pair[b] - means[b]))
            .sum::<f64>()
    };
    assert!(pairs.len() > 10 && product(0, 1) / (product(0, 0) * product(1, 1)).sqrt() > 0.8);
}

#[test]
fn a_survey_replaces_the_papers_prior() {
    let site = Site::simulated("--days 1 --taps 2000");
    site.write(
        "dumps/pipeline.toml",
        site.read("dumps/pipeline.toml") + "\n[[source]]\nformat = 'survey'\npath = 'survey.csv'\n",
    );
    site.alight("run dumps/pipeline.toml --store store").ok();
    let found = site.json("store/parameters.json");
    let truth = site.json("dumps/truth/parameters.json");
    assert_eq!(found["first_alighter_s"]["source"], "survey");
    assert!(
        (value(&found["first_alighter_s"]) / truth["first_alighter_s"].as_f64().unwrap() - 1.0)
            .abs()
            < 0.1
    );
    assert_eq!(found["survey"]["fits"].as_array().unwrap().len(), 6);
}

#[test]
fn each_bad_group_is_named_and_the_others_are_fitted() {
    let site = Site::new();
    let groups = [
        ("good", "2 4 4 4 5 5 7 9"),
        ("few", "1 2"),
        ("flat", "3 3 3 3 3 3"),
        ("minus", "1 2 3 -4 5 6"),
        ("words", "1 2 three 4 5 6"),
    ];
    let rows = groups.iter().flat_map(|(group, values)| {
        values
            .split(' ')
            .map(move |value| format!("{group},{value}\n"))
    });
    site.write(
        "times.csv",
        "kind,seconds\n".to_owned() + &rows.collect::<String>(),
    );
    let causes = [
        "kind=few: too few",
        "kind=flat: all 6 values are equal",
        "kind=minus: times.csv:21",
        "negative",
        "kind=words: times.csv:26",
        "`three`",
        "--resolution 1",
    ];
    let found = site
        .alight("fit times.csv --column seconds --by kind --json")
        .ends(1, &causes)
        .json();
    let fits = found["fits"].as_array().unwrap();
    assert!(
        fits.len() == 5
            && fits.iter().all(|fit| fit["group"]["kind"] == "good")
            && fits.is_sorted_by_key(|fit| fit["aic"].as_f64())
    );
    let normal = fits.iter().find(|fit| fit["family"] == "normal").unwrap();
    assert!(
        (normal["parameters"]["mean"].as_f64().unwrap() - 5.0).abs()
            + (normal["parameters"]["sd"].as_f64().unwrap() - 2.0).abs()
            < 1e-9
    );
    site.alight("fit times.csv --column secs")
        .ends(2, &["no column `secs`", "kind, seconds"]);
}

#[test]
fn zeros_need_a_resolution_and_two_bins_do_not_converge() {
    let site = Site::new();
    site.write("zeros.csv", "s\n0\n1\n1\n2\n2\n3\n5\n");
    assert_eq!(
        site.alight("fit zeros.csv --column s --json")
            .ends(0, &["gamma: it cannot give a value of exactly zero"])
            .json()["fits"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    assert_eq!(
        site.alight("fit zeros.csv --column s --resolution 1 --json")
            .ok()
            .json()["fits"]
            .as_array()
            .unwrap()
            .len(),
        5
    );
    site.write("two.csv", "s\n4\n4\n4\n5\n5\n5\n");
    let text = site
        .alight("fit two.csv --column s --resolution 1")
        .ok()
        .out;
    assert!(
        text.contains("did not converge") && !text.contains("NaN"),
        "{text}"
    );
}
