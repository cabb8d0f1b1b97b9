//! A scratch folder in which to run the command and read what it wrote.

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::Value;
use std::{
    collections::BTreeMap,
    fs,
    io::Read,
    path::{Path, PathBuf},
    process::Command,
    sync::LazyLock,
};

pub struct Site(tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Row(pub BTreeMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column)
            .parse()
            .unwrap_or_else(|_| panic!("{column} of {self:?}"))
    }
}

pub fn total(rows: &[Row], column: &str) -> f64 {
    rows.iter().map(|row| row.number(column)).sum()
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Every file below a folder, in order.
pub fn files(folder: &Path) -> Vec<PathBuf> {
    let entries = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let mut all: Vec<_> = entries
        .flat_map(|path| {
            if path.is_dir() {
                files(&path)
            } else {
                vec![path]
            }
        })
        .collect();
    all.sort();
    all
}

pub fn parquet_rows(path: &Path) -> Vec<Row> {
    let mut rows = Vec::new();
    for batch in ParquetRecordBatchReaderBuilder::try_new(fs::File::open(path).unwrap())
        .unwrap()
        .build()
        .unwrap()
    {
        let batch = batch.unwrap();
        let options = FormatOptions::default();
        let columns: Vec<_> = batch
            .columns()
            .iter()
            .map(|array| ArrayFormatter::try_new(array, &options).unwrap())
            .collect();
        let row = |i| {
            Row(batch
                .schema()
                .fields()
                .iter()
                .zip(&columns)
                .map(|(field, column)| (field.name().clone(), column.value(i).to_string()))
                .collect())
        };
        rows.extend((0..batch.num_rows()).map(row));
    }
    rows
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        self.ends(0, &[])
    }

    /// Checks the exit code, and that standard error has each of the texts.
    #[track_caller]
    pub fn ends(self, code: i32, texts: &[&str]) -> Self {
        assert!(
            self.code == code && texts.iter().all(|text| self.err.contains(text)),
            "exit {}: {}{}",
            self.code,
            self.err,
            self.out
        );
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

impl Site {
    pub fn new() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    /// A simulated operator in `dumps`, not yet run.
    pub fn simulated(options: &str) -> Self {
        let site = Self::new();
        site.alight(&format!("synth dumps {options}")).ok();
        site
    }

    /// A copy of a simulated week and its `store`, which is computed once for all tests.
    pub fn week() -> Self {
        static FILES: LazyLock<Vec<(PathBuf, Vec<u8>)>> = LazyLock::new(|| {
            let site = Site::simulated("--days 5 --taps 4000");
            site.alight("run dumps/pipeline.toml --store store").ok();
            files(site.0.path())
                .into_iter()
                .map(|path| {
                    (
                        path.strip_prefix(site.0.path()).unwrap().to_owned(),
                        fs::read(&path).unwrap(),
                    )
                })
                .collect()
        });
        let site = Self::new();
        for (path, bytes) in FILES.iter() {
            site.write(path.to_str().unwrap(), bytes);
        }
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn copy(&self, from: &Path, to: &str) {
        for path in files(from).iter() {
            self.write(
                &format!("{to}/{}", path.strip_prefix(from).unwrap().display()),
                fs::read(path).unwrap(),
            )
        }
    }

    /// The simulated dumps are gzipped CP932.
    pub fn read(&self, name: &str) -> String {
        if !name.ends_with(".gz") {
            return fs::read_to_string(self.path(name)).unwrap();
        }
        let mut bytes = Vec::new();
        flate2::read::MultiGzDecoder::new(fs::File::open(self.path(name)).unwrap())
            .read_to_end(&mut bytes)
            .unwrap();
        encoding_rs::SHIFT_JIS.decode(&bytes).0.into_owned()
    }

    pub fn csv(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_reader(self.read(name).as_bytes())
            .deserialize()
            .map(|row| Row(row.unwrap()))
            .collect()
    }

    pub fn unzipped(&self, archive: &str, table: &str) -> Vec<Row> {
        let mut archive =
            zip::ZipArchive::new(fs::File::open(self.path(archive)).unwrap()).unwrap();
        let mut reader = csv::Reader::from_reader(archive.by_name(table).unwrap());
        reader.deserialize().map(|row| Row(row.unwrap())).collect()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_alight"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub fn alight(&self, arguments: &str) -> Ran {
        finish(self.command(arguments))
    }

    /// Under the shell's limits, such as `ulimit -v 1000000`.
    #[cfg(unix)]
    pub fn alight_limited(&self, limits: &str, arguments: &str) -> Ran {
        let mut command = Command::new("sh");
        command
            .args([
                "-c",
                &format!("{limits}; exec \"$0\" {arguments} --threads 1"),
                env!("CARGO_BIN_EXE_alight"),
            ])
            .current_dir(self.0.path());
        finish(command)
    }

    /// Runs `pipeline.toml` into `store`, and checks that every row is accounted for.
    #[track_caller]
    pub fn run(&self) -> Ran {
        let ran = self.alight("run pipeline.toml --store store --json");
        if ran.code < 2 {
            let [read, used, merged, noticed] = ran.rows();
            assert_eq!(read, used + merged + noticed, "{}", ran.out);
        }
        ran
    }

    /// A table such as `store/alightings`, with its `service_date`.
    pub fn table(&self, folder: &str) -> Vec<Row> {
        let of_file = |path: &PathBuf| {
            let date = path
                .parent()
                .unwrap()
                .to_str()
                .unwrap()
                .rsplit('=')
                .next()
                .unwrap()
                .to_owned();
            parquet_rows(path).into_iter().map(move |mut row| {
                row.0.insert("service_date".to_owned(), date.clone());
                row
            })
        };
        files(&self.path(folder)).iter().flat_map(of_file).collect()
    }

    pub fn notices(&self, code: &str) -> Vec<Row> {
        self.table("store/notices")
            .into_iter()
            .filter(|row| row.text("code") == code)
            .collect()
    }
}

impl Ran {
    /// A run's rows: read, used, merged, noticed.
    pub fn rows(&self) -> [u64; 4] {
        ["read", "used", "merged", "noticed"]
            .map(|name| self.json()["rows"][name].as_u64().unwrap())
    }
}

pub fn finish(mut command: Command) -> Ran {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(!err.contains("panicked"), "{err}");
    Ran {
        code: output.status.code().unwrap_or(-1),
        out,
        err,
    }
}

#[track_caller]
pub fn assert_same_estimates(found: &[Row], expected: &[Row]) {
    assert!(
        found.len() == expected.len() && !found.is_empty(),
        "{} visits, not {}",
        found.len(),
        expected.len()
    );
    for (found, expected) in found.iter().zip(expected) {
        let same_visit = [
            "service_date",
            "trip_id_performed",
            "stop_id",
            "actual_arrival_time",
        ]
        .iter()
        .all(|key| found.text(key) == expected.text(key));
        let close = ["boardings", "alightings"]
            .iter()
            .all(|key| (found.number(key) - expected.number(key)).abs() < 1e-4);
        assert!(same_visit && close, "{found:?}\nis not\n{expected:?}");
    }
}
