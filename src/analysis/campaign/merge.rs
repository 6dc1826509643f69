//! The journals of all shards, checked to be one whole campaign and read as one.

use std::path::PathBuf;

use super::flight::Flight;
use super::journal::{Reader, journals_in};
use super::{Plan, Request, Shard};

/// In the order of their numbers, and never empty.
pub struct Shards(Vec<Reader>);

impl Shards {
    /// Each place is a journal, or a folder of them.
    pub fn find(places: &[PathBuf]) -> Result<Self, String> {
        let mut readers = Vec::new();
        for place in places {
            let paths = if place.is_file() { vec![place.clone()] } else { journals_in(place)? };
            for path in paths {
                readers.extend(Reader::open(&path)?);
            }
        }
        if readers.is_empty() {
            let places: Vec<_> = places.iter().map(|place| place.display().to_string()).collect();
            return Err(format!("there are no shards in {}", places.join(", ")));
        }
        readers.sort_by_key(|reader| reader.header.shard.number);
        Ok(Self(readers))
    }

    /// The options that the first shard was run with.
    pub fn request(&self) -> &Request {
        &self.0[0].header.request
    }

    pub fn require_whole(&self, plan: &Plan) -> Result<(), String> {
        self.0.iter().try_for_each(|reader| reader.require_part_of(plan))?;
        for (a, b) in self.0.iter().zip(&self.0[1..]) {
            let (first, second) = (a.header.shard, b.header.shard);
            let paths = format!("{} and {}", a.path.display(), b.path.display());
            if first.of != second.of {
                return Err(format!("{paths} split the campaign differently: {first} and {second}"));
            }
            if first == second {
                return Err(format!("shard {first} is repeated: {paths}"));
            }
        }
        let of = self.0[0].header.shard.of;
        let is_missing = |shard: &Shard| self.0.iter().all(|reader| reader.header.shard != *shard);
        let missing = (1..=of).map(|number| Shard { number, of }).filter(is_missing);
        match missing.map(|shard| shard.to_string()).collect::<Vec<_>>().join(", ") {
            list if list.is_empty() => Ok(()),
            list => Err(format!("shards are missing: {list}; run each with --shard")),
        }
    }

    /// To be asked for each run in turn.
    pub(super) fn flight(&mut self, plan: &Plan, run: u64) -> Result<Flight, String> {
        let index = (run % self.0.len() as u64) as usize;
        let reader = &mut self.0[index];
        reader.next_flight()?.ok_or_else(|| {
            let (shard, path) = (reader.header.shard, reader.path.display());
            let (done, count) = (reader.position, shard.count_of(plan.total()));
            format!(
                "shard {shard} is unfinished: {path} holds {done} of {count} runs; run it again to resume"
            )
        })
    }
}
