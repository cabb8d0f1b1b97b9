//! The charting library, as a script element.

use super::END_TAG;

/// The release whose bundle is known to list bars, boxes and heat maps first among its kinds of chart.
const KNOWN_RELEASE: &str = "plotly.js v3.0.1";
const KINDS_KEPT: usize = 3;

pub fn script() -> String {
    // The crate bundles a typesetter for formulas after the charts, which the pages do not need.
    let mut script = plotly::Plot::offline_js_sources();
    script.truncate(script.find(END_TAG).map_or(0, |end| end + END_TAG.len()));
    // Setting up its other 46 kinds would take a third of the time to draw a page.
    if let Some(unused) = unused_kinds(&script) {
        script.replace_range(unused, "");
    }
    script
}

fn unused_kinds(script: &str) -> Option<std::ops::Range<usize>> {
    let start = script
        .rfind(".register([")
        .filter(|_| script.contains(KNOWN_RELEASE))?;
    let list = &script[start..][..script[start..].find(']')?];
    Some(start + list.match_indices(',').nth(KINDS_KEPT - 1)?.0..start + list.len())
}
