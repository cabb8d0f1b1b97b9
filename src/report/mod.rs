//! Self-contained HTML pages. Rust gathers the figures, and the scripts in `assets/` draw them.

pub mod fits;
mod library;
mod line;
mod network;
mod nightly;

pub use line::chart_days;
pub use network::Tables;
pub use nightly::Nightly;

use crate::{
    error::{Error, Result},
    model::flag::Status,
};
use minijinja::{Environment, Value, context};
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
        include_str!("assets/start.js"),
    ];
    let [charts, scripts, style, data, status] = [
        library::script(),
        scripts.concat(),
        include_str!("assets/style.css").to_owned(),
        json(data)?,
        json(status)?,
    ]
    .map(Value::from_safe_string);
    let values = context! { view, title, charts, scripts, style, data, status };
    Environment::new()
        .render_named_str("page.html", include_str!("assets/page.html"), values)
        .map_err(Error::failed)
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
