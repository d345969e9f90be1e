//! Drives a database with seeded random operations and compares every answer with a `BTreeMap`.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::{Change, Result, Row};

/// Keys are `g<group>:<item>`. A batch writes to one group and to both ends of the key space, so
/// a table lacks most prefixes while its key range covers them all.
const GROUPS: u32 = 40;
const ITEMS: u32 = 24;
const FIRST_KEY: &[u8] = b"\x00";
const LAST_KEY: &[u8] = b"\xff\xff";

/// An engine under test.
pub trait Database {
    /// Applies the changes, in order.
    fn write(&mut self, changes: &[Change]) -> Result;
    /// Looks up one key.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>>;
    /// The rows whose keys are in `range`.
    fn scan(&self, range: Range<&[u8]>) -> Result<Vec<Row>>;
    /// The rows whose keys start with `prefix`, which is ASCII.
    fn scan_prefix(&self, prefix: &[u8]) -> Result<Vec<Row>> {
        self.scan(prefix..&[prefix, b"\xff"].concat())
    }
    /// Moves what is in memory to a table.
    fn flush(&mut self) -> Result;
    /// Rewrites all data into new tables, and waits for that.
    fn compact(&mut self) -> Result;
    /// Closes the database and opens it again.
    fn reopen(&mut self) -> Result;
}

/// What the database ought to hold. Its checks panic on the first difference.
#[derive(Debug)]
pub struct Model {
    rows: BTreeMap<Vec<u8>, Vec<u8>>,
    rng: fastrand::Rng,
}

impl Model {
    /// The model of an empty database.
    pub fn new(seed: u64) -> Self {
        Self {
            rows: BTreeMap::new(),
            rng: fastrand::Rng::with_seed(seed),
        }
    }

    /// Runs writes, lookups, scans, flushes, compactions and reopenings in a random order.
    pub fn run(&mut self, db: &mut impl Database) -> Result {
        // The steps are shuffled rather than drawn, so that every seed gives every kind of step.
        let mut steps: Vec<u32> = (0..300).collect();
        self.rng.shuffle(&mut steps);
        for step in steps {
            match step % 100 {
                0 => db.compact()?,
                1 => db.reopen()?,
                2..10 => db.flush()?,
                10..45 => self.write(db)?,
                45..55 => self.check_range(db)?,
                55..70 => self.check_prefix(db)?,
                _ => {
                    let key = self.random_key();
                    self.check_key(db, &key)?;
                }
            }
        }
        self.check_everything(db)
    }

    /// Adds a table of random puts and deletes.
    pub fn add_table(&mut self, db: &mut impl Database) -> Result {
        for _ in 0..8 {
            self.write(db)?;
        }
        db.flush()
    }

    /// Looks up every key, written or not, and scans every group.
    pub fn check_everything(&self, db: &impl Database) -> Result {
        self.check_key(db, FIRST_KEY)?;
        self.check_key(db, LAST_KEY)?;
        for group in 0..GROUPS {
            for item in 0..ITEMS {
                self.check_key(db, &key(group, item))?;
            }
            self.check_scan_prefix(db, format!("g{group}:").as_bytes())?;
        }
        Ok(())
    }

    fn write(&mut self, db: &mut impl Database) -> Result {
        let group = self.rng.u32(..GROUPS);
        let mut keys = vec![FIRST_KEY.to_vec(), LAST_KEY.to_vec()];
        keys.extend((0..8).map(|_| key(group, self.rng.u32(..ITEMS))));
        let mut changes = Vec::new();
        for key in keys {
            let value = (self.rng.u32(..4) > 0).then(|| self.rng.u64(..).to_le_bytes().to_vec());
            match &value {
                Some(value) => self.rows.insert(key.clone(), value.clone()),
                None => self.rows.remove(&key),
            };
            changes.push((key, value));
        }
        db.write(&changes)
    }

    fn check_key(&self, db: &impl Database, key: &[u8]) -> Result {
        let found = db.get(key)?;
        assert_eq!(found.as_ref(), self.rows.get(key), "{}", key.escape_ascii());
        Ok(())
    }

    fn check_range(&mut self, db: &impl Database) -> Result {
        let mut ends = [self.random_key(), self.random_key()];
        ends.sort();
        ends[1].push(0);
        let range = &ends[0][..]..&ends[1][..];
        let expected = self.rows_where(|key| range.contains(&key));
        assert_eq!(db.scan(range)?, expected);
        Ok(())
    }

    /// Prefixes of every length: shorter than a rule's, equal to it, longer, and a whole key.
    fn check_prefix(&mut self, db: &impl Database) -> Result {
        let key = self.random_key();
        let len = self.rng.usize(1..=key.len());
        self.check_scan_prefix(db, &key[..len])
    }

    fn check_scan_prefix(&self, db: &impl Database, prefix: &[u8]) -> Result {
        let expected = self.rows_where(|key| key.starts_with(prefix));
        let found = db.scan_prefix(prefix)?;
        assert_eq!(found, expected, "{}", prefix.escape_ascii());
        Ok(())
    }

    fn rows_where(&self, wanted: impl Fn(&[u8]) -> bool) -> Vec<Row> {
        let rows = self.rows.iter().filter(|(key, _)| wanted(key));
        rows.map(|(key, value)| (key.clone(), value.clone()))
            .collect()
    }

    fn random_key(&mut self) -> Vec<u8> {
        key(self.rng.u32(..GROUPS), self.rng.u32(..ITEMS))
    }
}

fn key(group: u32, item: u32) -> Vec<u8> {
    format!("g{group}:{item}").into_bytes()
}
