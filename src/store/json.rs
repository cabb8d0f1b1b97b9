//! JSON that is indented near the top and has one line for each deep record,
//! so that it stays readable and small.

use serde_json::ser::{Formatter, PrettyFormatter};
use std::io::{Result, Write};

const INDENTED_LEVELS: usize = 4;

#[derive(Default)]
pub struct Outline {
    pretty: PrettyFormatter<'static>,
    level: usize,
}

/// Each method goes to the pretty formatter near the top, and writes its plain text below.
macro_rules! methods {
    ($($name:ident($($first:ident)?): $before:literal, $plain:literal, $after:literal;)*) => {$(
        fn $name<W: ?Sized + Write>(&mut self, writer: &mut W $(, $first: bool)?) -> Result<()> {
            self.level += $before;
            let is_deep = self.level > INDENTED_LEVELS;
            self.level -= $after;
            match is_deep {
                false => self.pretty.$name(writer $(, $first)?),
                $(true if $first => Ok(()),)?
                true => writer.write_all($plain),
            }
        }
    )*};
}

impl Formatter for Outline {
    methods! {
        begin_array(): 1, b"[", 0;
        end_array(): 0, b"]", 1;
        begin_array_value(first): 0, b",", 0;
        end_array_value(): 0, b"", 0;
        begin_object(): 1, b"{", 0;
        end_object(): 0, b"}", 1;
        begin_object_key(first): 0, b",", 0;
        begin_object_value(): 0, b":", 0;
        end_object_value(): 0, b"", 0;
    }
}
