//! The store's binary files. Each starts with a line that gives its kind and its version.

use std::io::{self, Write};

/// The quickest, since a night waits for it.
const COMPRESSION_LEVEL: i32 = 1;
/// How a zstd frame starts. Format version 2 wrote its statistics as that and nothing else.
const BARE_FRAME: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];

/// Raise a kind's version when an older release would misread its files.
#[derive(Clone, Copy)]
pub struct Kind {
    name: &'static str,
    version: u32,
}

/// Version 1 had no first line, and held its fields by position. Now they go by name.
pub const STATISTICS: Kind = Kind {
    name: "statistics",
    version: 2,
};
pub const TRANSCRIPT: Kind = Kind {
    name: "transcript",
    version: 1,
};
pub const SPARE_MANIFEST: Kind = Kind {
    name: "manifest",
    version: 1,
};

impl Kind {
    pub fn pack(self, content: &[u8]) -> io::Result<Vec<u8>> {
        let first_line = format!("alight {} {}\n", self.name, self.version);
        let mut encoder = zstd::Encoder::new(first_line.into_bytes(), COMPRESSION_LEVEL)?;
        encoder.include_checksum(true)?;
        encoder.write_all(content)?;
        encoder.finish()
    }

    /// `None` if the file is damaged, is of another kind, or is newer than this release.
    pub fn unpack(self, file: &[u8]) -> Option<Vec<u8>> {
        if file.starts_with(BARE_FRAME) {
            return zstd::decode_all(file).ok();
        }
        let line_end = memchr::memchr(b'\n', file)?;
        let first_line = std::str::from_utf8(&file[..line_end]).ok()?;
        let version = first_line.strip_prefix(&format!("alight {} ", self.name))?;
        if version.parse::<u32>().ok()? > self.version {
            return None;
        }
        zstd::decode_all(&file[line_end + 1..]).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_file_of_the_kind_and_a_known_version_is_read() {
        let file = STATISTICS.pack(b"content").unwrap();
        assert_eq!(STATISTICS.unpack(&file).unwrap(), b"content");
        assert_eq!(STATISTICS.unpack(&file[..file.len() - 1]), None);
        assert_eq!(TRANSCRIPT.unpack(&file), None);
        let newer = Kind {
            version: 99,
            ..STATISTICS
        };
        assert_eq!(STATISTICS.unpack(&newer.pack(b"content").unwrap()), None);
    }
}
