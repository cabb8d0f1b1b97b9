//! Files to bytes: gzip, zstd and zip are told by their content and unpacked within limits.

use super::transcript::KeptTable;
use crate::model::{
    ids::{FileName, Id},
    limits,
};
use std::{
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read},
    path::{Path, PathBuf},
    sync::Arc,
};

const GZIP: &[u8] = &[0x1f, 0x8b];
const ZSTD: &[u8] = &[0x28, 0xb5, 0x2f, 0xfd];
pub const ZIP: &[u8] = b"PK\x03\x04";

/// A file, one member of a zip archive, or what the store has kept of either.
#[derive(Clone, Debug)]
pub struct Input {
    origin: Origin,
    /// What messages call it.
    pub name: FileName,
}

#[derive(Clone, Debug)]
enum Origin {
    Disk {
        path: PathBuf,
        member: Option<usize>,
    },
    Transcript(Arc<KeptTable>),
}

impl Input {
    pub fn kept(table: KeptTable, file_name: &str) -> Self {
        Self {
            name: FileName::new(&format!("{file_name}{}", table.member)),
            origin: Origin::Transcript(Arc::new(table)),
        }
    }

    pub fn kept_table(&self) -> Option<&KeptTable> {
        match &self.origin {
            Origin::Disk { .. } => None,
            Origin::Transcript(table) => Some(table),
        }
    }

    /// The tables in a file: the members of a zip archive, or else the file itself.
    pub fn expand(path: &Path, name: &str) -> io::Result<Vec<Self>> {
        let input = |member, name: &str| Self {
            origin: Origin::Disk {
                path: path.to_owned(),
                member,
            },
            name: FileName::new(name),
        };
        let mut file = BufReader::new(File::open(path)?);
        if !file.fill_buf()?.starts_with(ZIP) {
            return Ok(vec![input(None, name)]);
        }
        let mut archive = zip::ZipArchive::new(file).map_err(damaged_zip)?;
        if archive.index_for_name("xl/workbook.xml").is_some() {
            return Ok(vec![input(None, name)]);
        }
        let mut members = Vec::new();
        let mut unpacked = 0u64;
        for index in 0..archive.len() {
            let member = archive.by_index_raw(index).map_err(damaged_zip)?;
            unpacked = unpacked.saturating_add(member.size());
            let member_name = member_name(member.name_raw());
            if !member.is_dir() && !member_name.split('/').any(is_clutter) {
                members.push(input(Some(index), &format!("{name}/{member_name}")));
            }
        }
        let allowed = allowed_bytes(path.metadata()?.len());
        if unpacked > allowed {
            return Err(too_large(allowed));
        }
        members.sort_by_key(|m| m.name);
        Ok(members)
    }

    /// Whether it is in a zip archive.
    pub fn is_member(&self) -> bool {
        matches!(
            self.origin,
            Origin::Disk {
                member: Some(_),
                ..
            }
        )
    }

    /// The file's own name in lower case, without its folder.
    pub fn base_name(&self) -> String {
        self.name
            .as_str()
            .rsplit(['/', '\\'])
            .next()
            .unwrap_or_default()
            .to_lowercase()
    }

    /// Hands `consume` the unpacked bytes.
    pub fn with_bytes<T>(&self, consume: impl FnOnce(&mut dyn Read) -> T) -> io::Result<T> {
        let Origin::Disk { path, member } = &self.origin else {
            return Err(io::Error::other("only its rows were kept"));
        };
        let file = File::open(path)?;
        let allowed = allowed_bytes(file.metadata()?.len());
        let unpack = |packed: &mut dyn Read| Ok(consume(&mut unpacked(packed, allowed)?));
        let mut file = BufReader::new(file);
        match *member {
            None => unpack(&mut file),
            Some(index) => {
                let mut archive = zip::ZipArchive::new(file).map_err(damaged_zip)?;
                unpack(&mut archive.by_index(index).map_err(damaged_zip)?)
            }
        }
    }
}

fn unpacked<'a>(packed: &'a mut dyn Read, allowed: u64) -> io::Result<Limited<Box<dyn Read + 'a>>> {
    let (magic, packed) = peek(packed, 4)?;
    let inner: Box<dyn Read> = if magic.starts_with(GZIP) {
        Box::new(flate2::read::MultiGzDecoder::new(packed))
    } else if magic.starts_with(ZSTD) {
        Box::new(zstd::Decoder::new(packed)?)
    } else {
        Box::new(packed)
    };
    Ok(Limited {
        inner,
        allowed,
        read: 0,
    })
}

/// Hands `consume` the name and the unpacked bytes of each member of a zip archive, or else of the
/// file itself. Unlike `Input`, it opens an archive once, which matters with thousands of members.
pub fn each_member(
    path: &Path,
    most_members: usize,
    mut consume: impl FnMut(&str, &mut dyn Read) -> Result<(), String>,
) -> io::Result<()> {
    let allowed = allowed_bytes(path.metadata()?.len());
    let mut file = BufReader::new(File::open(path)?);
    if !file.fill_buf()?.starts_with(ZIP) {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        return consume(&name, &mut unpacked(&mut file, allowed)?).map_err(io::Error::other);
    }
    let mut archive = zip::ZipArchive::new(file).map_err(damaged_zip)?;
    if archive.len() > most_members {
        return Err(io::Error::other(format!(
            "it has more than {most_members} members, the limit"
        )));
    }
    let mut total = 0;
    for index in 0..archive.len() {
        let mut member = archive.by_index(index).map_err(damaged_zip)?;
        let name = member_name(member.name_raw());
        if member.is_dir() || name.split('/').any(is_clutter) {
            continue;
        }
        let mut bytes = unpacked(&mut member, allowed)?;
        consume(&name, &mut bytes).map_err(io::Error::other)?;
        total += bytes.read;
        if total > allowed {
            return Err(too_large(allowed));
        }
    }
    Ok(())
}

/// Windows writes Japanese member names in CP932, unmarked.
fn member_name(raw: &[u8]) -> String {
    super::decode::decode_all(raw).replace('\\', "/")
}

/// Hidden files, Excel's lock files, uploads in progress,
/// and what macOS and Windows leave in folders.
pub fn is_clutter(name: &str) -> bool {
    // Spark, Hadoop and Delta Lake keep their own records beside the data.
    const STARTS: [&str; 13] = [
        "lost+found",
        "$recycle.bin",
        "system volume information",
        ".",
        "~$",
        "__macosx",
        "_success",
        "_metadata",
        "_common_metadata",
        "_committed_",
        "_started_",
        "_delta_log",
        "_temporary",
    ];
    let name = name.to_lowercase();
    name != "."
        && (STARTS.iter().any(|start| name.starts_with(start))
            || [".part", ".tmp", ".filepart", "thumbs.db", "desktop.ini"]
                .iter()
                .any(|end| name.ends_with(end)))
}

/// The first bytes of a stream, and the whole stream again.
pub fn peek(mut stream: impl Read, bytes: u64) -> io::Result<(Vec<u8>, impl Read)> {
    let mut head = Vec::new();
    stream.by_ref().take(bytes).read_to_end(&mut head)?;
    Ok((head.clone(), Cursor::new(head).chain(stream)))
}

pub fn allowed_bytes(packed_bytes: u64) -> u64 {
    packed_bytes
        .saturating_mul(limits::PACKING_RATIO)
        .clamp(limits::ALWAYS_UNPACKED_BYTES, limits::UNPACKED_BYTES)
}

pub fn too_large(allowed: u64) -> io::Error {
    let message = format!(
        "it unpacks to more than {} MiB, the limit for a file of its size",
        allowed >> 20
    );
    io::Error::new(io::ErrorKind::FileTooLarge, message)
}

fn damaged_zip(cause: zip::result::ZipError) -> io::Error {
    io::Error::other(format!("the zip archive cannot be read ({cause})"))
}

struct Limited<R> {
    inner: R,
    allowed: u64,
    read: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.read += count as u64;
        if self.read > self.allowed {
            Err(too_large(self.allowed))
        } else {
            Ok(count)
        }
    }
}
