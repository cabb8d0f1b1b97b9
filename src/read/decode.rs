//! Bytes to text. ASCII reads the same in every encoding but UTF-16, so the choice waits for the
//! first other byte, however deep in the file that is.

use super::input::Input;
use encoding_rs::{Decoder, Encoding, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::{self, Read};

const CHUNK_BYTES: u64 = 1 << 18;

/// The encoding that a pipeline file's label names.
pub fn encoding_named(label: &str) -> Option<&'static Encoding> {
    match label.to_lowercase().replace('_', "-").as_str() {
        "cp932" => Some(SHIFT_JIS),
        "utf-8-sig" | "utf-8-bom" => Some(UTF_8),
        "latin-1" => Some(WINDOWS_1252),
        other => Encoding::for_label_no_replacement(other.as_bytes()),
    }
}

pub fn decode_all(bytes: &[u8]) -> String {
    detect(bytes).decode(bytes).0.into_owned()
}

/// An encoding that is given for the logs holds for another table only if that is not UTF-8 or UTF-16.
pub fn unless_unicode(input: &Input, label: Option<&str>) -> Option<&'static Encoding> {
    let given = encoding_named(label?)?;
    let mut whole = Vec::new();
    let _ = input.with_bytes(|bytes| bytes.read_to_end(&mut whole));
    (marked(&whole).is_none() && detect(&whole) != UTF_8).then_some(given)
}

/// Decodes a stream chunk by chunk. Bytes that fit no character become U+FFFD.
pub struct TextStream<R> {
    bytes: R,
    buffer: Vec<u8>,
    decoder: Option<Decoder>,
    at_start: bool,
    /// Held back until the text before it has been handed over.
    failure: Option<io::Error>,
}

impl<R: Read> TextStream<R> {
    pub fn new(bytes: R, encoding: Option<&'static Encoding>) -> Self {
        Self {
            bytes,
            buffer: Vec::new(),
            decoder: encoding.map(Encoding::new_decoder),
            at_start: true,
            failure: None,
        }
    }

    pub fn encoding(&self) -> &'static Encoding {
        self.decoder.as_ref().map_or(UTF_8, Decoder::encoding)
    }

    /// Appends more text, and says whether the stream may have more.
    pub fn read_into(&mut self, text: &mut String) -> io::Result<bool> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        self.buffer.clear();
        let mut more = self.fill();
        if self.decoder.is_none() {
            let mut encoding = if self.at_start {
                marked(&self.buffer)
            } else {
                None
            };
            if encoding.is_none() && !self.buffer.is_ascii() {
                more = more && (self.failure.is_some() || self.fill());
                encoding = Some(detect(&self.buffer));
            }
            self.decoder = encoding.map(|e| {
                if self.at_start {
                    e.new_decoder()
                } else {
                    e.new_decoder_without_bom_handling()
                }
            });
        }
        self.at_start = false;
        match &mut self.decoder {
            Some(decoder) => {
                text.reserve(
                    decoder
                        .max_utf8_buffer_length(self.buffer.len())
                        .unwrap_or_default(),
                );
                let _ = decoder.decode_to_string(&self.buffer, text, !more);
            }
            None => text.push_str(std::str::from_utf8(&self.buffer).unwrap_or_default()),
        }
        Ok(more)
    }

    fn fill(&mut self) -> bool {
        match self
            .bytes
            .by_ref()
            .take(CHUNK_BYTES)
            .read_to_end(&mut self.buffer)
        {
            Ok(count) => count as u64 == CHUNK_BYTES,
            Err(failure) => {
                self.failure = Some(failure);
                true
            }
        }
    }
}

/// A byte-order mark, or the zero bytes that give UTF-16 away without one.
fn marked(head: &[u8]) -> Option<&'static Encoding> {
    let head = &head[..head.len().min(4_096)];
    let zeros = |parity: usize| {
        head.iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let even = zeros(0);
    let odd = zeros(1);
    match Encoding::for_bom(head) {
        Some((encoding, _)) => Some(encoding),
        None if odd * 10 > head.len() && odd > even * 4 => Some(UTF_16LE),
        None if even * 10 > head.len() && even > odd * 4 => Some(UTF_16BE),
        None => None,
    }
}

fn detect(bytes: &[u8]) -> &'static Encoding {
    let mut valid = 0;
    let mut invalid = 0;
    for chunk in bytes.utf8_chunks() {
        valid += chunk.valid().bytes().filter(|b| !b.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    // A few damaged bytes do not change what a file is.
    if valid >= invalid * 3 {
        UTF_8
    } else if looks_japanese(bytes) {
        SHIFT_JIS
    } else {
        WINDOWS_1252
    }
}

/// An accented letter and the letter after it are often a valid CP932 character, so validity does
/// not settle it. Accents stand inside Latin words, and Japanese characters do not.
fn looks_japanese(bytes: &[u8]) -> bool {
    let letter = |i: usize| bytes.get(i).is_some_and(u8::is_ascii_alphabetic);
    let mut votes = 0i64;
    let mut i = 0;
    let mut in_latin_word = false;
    while let Some(&byte) = bytes.get(i) {
        let next = bytes.get(i + 1).copied().unwrap_or(0);
        let pair =
            matches!(byte, 0x81..=0x9f | 0xe0..=0xfc) && matches!(next, 0x40..=0x7e | 0x80..=0xfc);
        let kana = matches!(byte, 0xa1..=0xdf);
        if !byte.is_ascii() {
            let japanese = match (pair, kana) {
                (true, _) => {
                    !next.is_ascii() || !(in_latin_word || (letter(i + 1) && letter(i + 2)))
                }
                (_, true) => !next.is_ascii() || (i > 0 && !bytes[i - 1].is_ascii()),
                _ => false,
            };
            votes += if japanese { 1 } else { -1 };
        }
        in_latin_word = byte.is_ascii_lowercase();
        i += 1 + usize::from(pair);
    }
    votes > 0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8]) -> String {
        let mut stream = TextStream::new(bytes, None);
        let mut text = String::new();
        while stream.read_into(&mut text).unwrap() {}
        text
    }

    #[test]
    fn each_encoding_is_recognised() {
        for text in ["①髙～,前", "ｶｰﾄﾞID,利用日時", "JR岡山駅", "開"] {
            assert_eq!(decoded(&SHIFT_JIS.encode(text).0), text);
            assert_eq!(decoded(text.as_bytes()), text);
            assert_eq!(decoded(format!("\u{feff}{text}").as_bytes()), text);
        }
        for text in ["Zürich,Genève", "St John’s", "École,Café", "Straße"] {
            assert_eq!(decoded(&WINDOWS_1252.encode(text).0), text);
        }
        for mark in ["\u{feff}", ""] {
            let units: Vec<u16> = format!("{mark}id,扉\n1,前").encode_utf16().collect();
            assert_eq!(
                decoded(
                    &units
                        .iter()
                        .flat_map(|u| u.to_le_bytes())
                        .collect::<Vec<_>>()
                ),
                "id,扉\n1,前"
            );
            assert_eq!(
                decoded(
                    &units
                        .iter()
                        .flat_map(|u| u.to_be_bytes())
                        .collect::<Vec<_>>()
                ),
                "id,扉\n1,前"
            );
        }
    }

    #[test]
    fn the_first_japanese_byte_may_come_late_and_straddle_a_chunk() {
        let text = "a".repeat(CHUNK_BYTES as usize * 3 - 1) + "敬老,敬老";
        assert!(decoded(&SHIFT_JIS.encode(&text).0) == text);
        assert!(decoded(text.as_bytes()) == text);
    }
}
