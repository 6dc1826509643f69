//! A shard's finished runs on disk. Whatever a kill leaves half written is cut off on resuming.
//!
//! The file is a series of frames: a length (u32), that many bytes, and their CRC-64, all
//! little-endian. The first holds the header as JSON. Then each run has two: its row as JSON, and its
//! samples as f32.

use std::fmt::{self, Display};
use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, BufReader, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::flight::{Flight, Row};
use super::plan::CHECKSUM;
use super::{FORMAT, Plan, Request, Tally};

/// A merge has every journal open at once, and 1,024 open files is a common limit.
pub const MAX_SHARDS: u64 = 1000;
const MAX_FRAME_BYTES: u32 = 1 << 26;

/// Every `of`th run, starting with the `number`th. It counts from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub number: u64,
    pub of: u64,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, of: 1 };

    pub fn count_of(self, total: u64) -> u64 {
        (total + self.of - self.number) / self.of
    }

    pub(super) fn run_at(self, position: u64) -> u64 {
        position * self.of + self.number - 1
    }

    fn is_valid(&self) -> bool {
        (1..=self.of).contains(&self.number) && self.of <= MAX_SHARDS
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(number, of): (&str, &str)| {
            Some(Self { number: number.trim().parse().ok()?, of: of.trim().parse().ok()? })
        };
        let shard = text.split_once('/').and_then(parse).filter(Self::is_valid);
        shard.ok_or(format!("write I/N, like 2/4, with I from 1 to N and N at most {MAX_SHARDS}"))
    }
}

impl Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.of)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Header {
    format: u32,
    program_version: String,
    fingerprint: String,
    runs: u64,
    first_seed: u64,
    pub request: Request,
    pub shard: Shard,
}

impl Header {
    fn new(plan: &Plan, shard: Shard) -> Self {
        Self {
            format: FORMAT,
            program_version: env!("CARGO_PKG_VERSION").into(),
            fingerprint: plan.fingerprint.clone(),
            runs: plan.runs,
            first_seed: plan.first_seed,
            request: plan.request.clone(),
            shard,
        }
    }
}

pub struct Reader {
    pub path: PathBuf,
    pub header: Header,
    file: BufReader<File>,
    /// How many runs have been read.
    pub position: u64,
}

impl Reader {
    /// Gives `None` for a journal that is empty, as when its shard was killed at the very start.
    pub fn open(path: &Path) -> Result<Option<Self>, String> {
        let mut file = BufReader::new(File::open(path).map_err(cannot("read", path))?);
        if file.get_ref().metadata().map_err(cannot("read", path))?.len() == 0 {
            return Ok(None);
        }
        let frame = read_frame(&mut file).map_err(cannot("read", path))?;
        let header = frame.and_then(|bytes| serde_json::from_slice::<Header>(&bytes).ok());
        let header = header.filter(|header| header.format == FORMAT && header.shard.is_valid());
        let header =
            header.ok_or_else(|| format!("{} is damaged, or no journal of this version", path.display()))?;
        Ok(Some(Self { path: path.to_owned(), header, file, position: 0 }))
    }

    pub fn require_part_of(&self, plan: &Plan) -> Result<(), String> {
        let Header { program_version, fingerprint, runs, first_seed, .. } = &self.header;
        let difference = match () {
            () if program_version != env!("CARGO_PKG_VERSION") => {
                format!("airbench {program_version} made it")
            }
            () if *runs != plan.runs => format!("it has {runs} runs for each case, not {}", plan.runs),
            () if *first_seed != plan.first_seed => {
                format!("its first seed is {first_seed}, not {}", plan.first_seed)
            }
            () if *fingerprint != plan.fingerprint => "the campaign file, the bench or --set differs".into(),
            () => return Ok(()),
        };
        Err(format!("{} is from another campaign: {difference}", self.path.display()))
    }

    /// Gives `None` at the end of what is whole.
    pub fn next_flight(&mut self) -> Result<Option<Flight>, String> {
        let mut frame = || read_frame(&mut self.file).map_err(cannot("read", &self.path));
        let (Some(row), Some(samples)) = (frame()?, frame()?) else { return Ok(None) };
        let due = self.header.shard.run_at(self.position);
        let Some(row) = serde_json::from_slice(&row).ok().filter(|row: &Row| row.run == due) else {
            return Ok(None);
        };
        self.position += 1;
        let samples = samples.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect();
        Ok(Some(Flight { row, samples }))
    }
}

pub struct Journal {
    path: PathBuf,
    file: File,
    pub shard: Shard,
    /// Of the runs in it.
    pub tally: Tally,
}

impl Journal {
    /// Starts the shard's journal in `folder`, or takes it up after its last whole run.
    pub fn open(folder: &Path, plan: &Plan, shard: Shard) -> Result<Self, String> {
        let advise = |problem| format!("{problem}; name a new folder with --out");
        fs::create_dir_all(folder).map_err(cannot("make", folder))?;
        let others = journals_in(folder)?;
        if others.is_empty() && folder.join("summary.json").exists() {
            return Err(advise(format!("{} holds other results", folder.display())));
        }
        // One is enough: each was held to an earlier one in its turn.
        if let Some(other) = others.iter().find_map(|path| Reader::open(path).ok()?) {
            other.require_part_of(plan).map_err(advise)?;
            if other.header.shard.of != shard.of {
                let (folder, of) = (folder.display(), other.header.shard.of);
                return Err(advise(format!(
                    "{folder} holds this campaign in {of} shard(s), not {}",
                    shard.of
                )));
            }
        }
        let path = folder.join(format!("shard-{}-of-{}.journal", shard.number, shard.of));
        let file = OpenOptions::new().create(true).truncate(false).write(true).open(&path);
        let file = file.map_err(cannot("write", &path))?;
        // Some network file systems have no locks. There the merge still checks every run's number.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(format!("another airbench is writing {}", path.display()));
        }
        let mut journal = Self { path, file, shard, tally: Tally::default() };
        match Reader::open(&journal.path)? {
            Some(reader) => journal.resume(reader, plan)?,
            None => journal.write(&[&json(&Header::new(plan, shard))])?,
        }
        Ok(journal)
    }

    fn resume(&mut self, mut reader: Reader, plan: &Plan) -> Result<(), String> {
        reader.require_part_of(plan)?;
        if reader.header.shard != self.shard {
            return Err(format!("{} holds shard {}", self.path.display(), reader.header.shard));
        }
        loop {
            let end = reader.file.stream_position().map_err(cannot("read", &self.path))?;
            match reader.next_flight()? {
                Some(flight) if flight.row.run < plan.total() => self.tally.add(flight.row.fate),
                _ => {
                    let cut = self.file.set_len(end).and_then(|()| self.file.seek(io::SeekFrom::End(0)));
                    return cut.map(drop).map_err(cannot("write", &self.path));
                }
            }
        }
    }

    pub(super) fn append(&mut self, flight: &Flight) -> Result<(), String> {
        let samples: Vec<u8> = flight.samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        self.write(&[&json(&flight.row), &samples])?;
        self.tally.add(flight.row.fate);
        Ok(())
    }

    pub(super) fn sync(&self) -> Result<(), String> {
        self.file.sync_all().map_err(cannot("write", &self.path))
    }

    fn write(&mut self, frames: &[&[u8]]) -> Result<(), String> {
        let framed = |bytes: &&[u8]| {
            [&(bytes.len() as u32).to_le_bytes(), *bytes, &CHECKSUM.checksum(bytes).to_le_bytes()].concat()
        };
        let bytes: Vec<u8> = frames.iter().flat_map(framed).collect();
        self.file.write_all(&bytes).map_err(cannot("write", &self.path))
    }
}

pub fn journals_in(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let paths = fs::read_dir(folder).map_err(cannot("read", folder))?.flatten().map(|entry| entry.path());
    let mut paths: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|end| end == "journal")).collect();
    paths.sort();
    Ok(paths)
}

pub fn cannot<E: Display>(verb: &str, path: &Path) -> impl Fn(E) -> String {
    move |error| format!("cannot {verb} {}: {error}", path.display())
}

fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_default()
}

fn read_frame(file: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut read = || {
        let (mut length, mut checksum) = ([0; 4], [0; 8]);
        file.read_exact(&mut length)?;
        let mut bytes = vec![0; u32::from_le_bytes(length).min(MAX_FRAME_BYTES) as usize];
        file.read_exact(&mut bytes)?;
        file.read_exact(&mut checksum)?;
        io::Result::Ok((CHECKSUM.checksum(&bytes).to_le_bytes() == checksum).then_some(bytes))
    };
    read().or_else(|error| if error.kind() == ErrorKind::UnexpectedEof { Ok(None) } else { Err(error) })
}
