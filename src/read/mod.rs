//! Bytes → text → typed rows. One shared layer, and one module for each format on top of it.

mod clock;
pub mod codes;
mod columnar;
pub mod config;
pub mod decode;
mod delimited;
pub mod discover;
pub mod feed_files;
pub mod file_name;
mod fixed_width;
pub mod formats;
mod grid;
pub mod input;
pub mod layout;
mod row;
mod runaway;
pub mod sample;
pub mod scan;
pub mod settings;
pub mod stamp;
pub mod text;
pub mod text_table;
pub mod transcript;
pub mod vendor;
mod workbook;
