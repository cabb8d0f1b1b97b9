//! Self-contained HTML pages. Rust gathers the figures, and the scripts in `assets/` draw them.

pub mod bilingual;
pub mod fits;
mod line;
mod network;
mod nightly;
pub mod tables;
pub mod timetable;

pub use line::chart_days;
pub use network::Tables;
pub use nightly::Nightly;

use crate::{
    error::{Error, Result},
    model::flag::Status,
};
use serde::Serialize;

pub const FILE: &str = "report.html";
const STATUS_TAG: &str = r#"<script id="status" type="application/json">"#;
const END_TAG: &str = "</script>";

/// With no `<`, nothing in it can end its script element.
fn json(value: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string(value)
        .map_err(Error::failed)?
        .replace('<', "\\u003c"))
}

/// `view` names a function in the scripts, which is given `data`.
pub fn page(view: &str, title: &str, data: &impl Serialize) -> Result<String> {
    render(view, title, data, &Status::default())
}

fn render(view: &str, title: &str, data: &impl Serialize, status: &Status) -> Result<String> {
    let scripts = [
        include_str!("assets/words.js"),
        include_str!("assets/parts.js"),
        include_str!("assets/route.js"),
        include_str!("assets/network.js"),
        include_str!("assets/nightly.js"),
        include_str!("assets/studies.js"),
        include_str!("assets/timetable.js"),
        include_str!("assets/start.js"),
    ];
    Ok(format!(
        include_str!("assets/page.html"),
        view = view,
        title = escaped(title),
        style = include_str!("assets/style.css"),
        data = json(data)?,
        status = json(status)?,
        scripts = scripts.concat(),
        charts = chart_library(),
    ))
}

/// Text that is safe in an element and in a quoted attribute.
fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// The script element of plotly.js, as shipped.
fn chart_library() -> String {
    // The crate's second element is a typesetter for formulas, which the pages do not need.
    let elements = plotly::Plot::offline_js_sources();
    elements.split_inclusive(END_TAG).take(1).collect()
}

/// Whether a page on disk has its end.
pub fn is_whole(page: &[u8]) -> bool {
    page.trim_ascii_end().ends_with(b"</html>")
}

/// The page with another run's status, for a night that brought nothing new to draw.
pub fn restate(mut page: String, status: &Status) -> Option<String> {
    let start = page.find(STATUS_TAG)? + STATUS_TAG.len();
    page.replace_range(
        start..start + page[start..].find(END_TAG)?,
        &json(status).ok()?,
    );
    Some(page)
}
