//! A folder in memory that can fail any call and lose what was not synced, as a power cut does.
//!
//! A failed sync behaves as on Linux: what it should have saved is dropped for good, while reads
//! still see it and later syncs succeed.

use std::any::Any;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use super::store::folder::{EntryKind, Folder, Mapped, ReadFile, WriteFile};

/// The names and contents of a folder's files.
pub type Files = BTreeMap<String, Vec<u8>>;

/// Clones are the same folder.
#[derive(Clone, Default)]
pub struct Memory(Rc<RefCell<State>>);

#[derive(Clone, Default)]
struct State {
    inodes: Vec<Contents>,
    names: BTreeMap<String, Inode>,
    /// The names that the device has.
    synced_names: BTreeMap<String, Inode>,
    /// The names that the next sync of the folder will save.
    dirty_names: BTreeSet<String>,
    /// The calls so far that change something.
    calls: usize,
    fault: Option<(usize, Fault)>,
    lock: Rc<()>,
}

/// A place in [`State::inodes`].
type Inode = usize;

#[derive(Clone, Default)]
struct Contents {
    bytes: Rc<Vec<u8>>,
    /// How many of the bytes no sync will write any more.
    clean: usize,
    /// The parts of those that a failed sync dropped.
    holes: Vec<Range<usize>>,
}

/// What goes wrong at a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It fails, as on a full disk.
    Full,
    /// The process dies just before it.
    Kill,
    /// It fails, and the process dies before it can do anything about that.
    FullThenKill,
}

struct File(Inode, Memory);

/// What a power cut leaves of the bytes that were not synced.
#[derive(Clone, Copy, Debug)]
pub enum Data {
    Lost,
    Half,
    /// The file has its new length, and zeros after the first half of the new bytes.
    HalfThenZeros,
    Kept,
}

/// Which changes to the folder's names a power cut keeps, of those that were not synced.
#[derive(Clone, Copy, Debug)]
pub enum Names {
    Lost,
    OnlyRemovals,
    OnlyReplacements,
    Kept,
}

impl Memory {
    pub fn with_files(files: Files) -> Self {
        let mut state = State::default();
        for (name, bytes) in files {
            state.names.insert(name, state.inodes.len());
            state.inodes.push(Contents {
                clean: bytes.len(),
                bytes: Rc::new(bytes),
                holes: Vec::new(),
            });
        }
        state.synced_names = state.names.clone();
        Self(Rc::new(RefCell::new(state)))
    }

    pub fn files(&self) -> Files {
        let state = self.0.borrow();
        let file =
            |(name, &inode): (&String, &Inode)| (name.clone(), state.inodes[inode].bytes.to_vec());
        state.names.iter().map(file).collect()
    }

    /// A separate copy, as the next process finds it: with no lock and no fault to come.
    pub fn for_next_process(&self) -> Self {
        Self(Rc::new(RefCell::new(State {
            calls: 0,
            fault: None,
            lock: Rc::default(),
            ..self.0.borrow().clone()
        })))
    }

    /// How many creations, writes, syncs, renames and removals have been asked for.
    pub fn calls(&self) -> usize {
        self.0.borrow().calls
    }

    /// Makes the call with this number go wrong.
    pub fn fail(&self, call: usize, fault: Fault) {
        self.0.borrow_mut().fault = Some((call, fault));
    }

    /// The folder as it would be found after a power cut now.
    pub fn after_power_cut(&self, data: Data, names: Names) -> Self {
        let mut state = self.0.borrow().clone();
        state.dirty_names.retain(|name| {
            let (before, after) = (
                state.synced_names.contains_key(name),
                state.names.contains_key(name),
            );
            match names {
                Names::Lost => false,
                Names::OnlyRemovals => !after,
                Names::OnlyReplacements => before && after,
                Names::Kept => true,
            }
        });
        state.save_names();
        let files = state.synced_names.into_iter().map(|(name, inode)| {
            let Contents {
                bytes,
                clean,
                holes,
            } = &state.inodes[inode];
            let mut bytes = bytes.to_vec();
            holes.iter().for_each(|hole| bytes[hole.clone()].fill(0));
            let half = clean.midpoint(bytes.len());
            match data {
                Data::Lost => bytes.truncate(*clean),
                Data::Half => bytes.truncate(half),
                Data::HalfThenZeros => bytes[half..].fill(0),
                Data::Kept => {}
            }
            (name, bytes)
        });
        Self::with_files(files.collect())
    }

    /// Counts a call. It runs `change` if all is well, and `failure` if this is the call that fails.
    fn call<T>(
        &self,
        change: impl FnOnce(&mut State) -> io::Result<T>,
        failure: impl FnOnce(&mut State),
    ) -> io::Result<T> {
        let state = &mut *self.0.borrow_mut();
        let now = state.calls;
        state.calls += 1;
        match state.fault {
            Some((call, Fault::Full | Fault::FullThenKill)) if now == call => failure(state),
            Some((call, Fault::Kill | Fault::FullThenKill)) if now >= call => {}
            _ => return change(state),
        }
        Err(ErrorKind::StorageFull.into())
    }

    fn file(&self, name: &str) -> io::Result<File> {
        let inode = self.0.borrow().names.get(name).copied();
        Ok(File(inode.ok_or(ErrorKind::NotFound)?, self.clone()))
    }
}

impl State {
    fn name(&mut self, name: &str, inode: Inode) {
        self.dirty_names.insert(name.to_owned());
        self.names.insert(name.to_owned(), inode);
    }

    fn unname(&mut self, name: &str) -> io::Result<Inode> {
        let inode = self.names.remove(name).ok_or(ErrorKind::NotFound)?;
        self.dirty_names.insert(name.to_owned());
        Ok(inode)
    }

    fn save_names(&mut self) {
        for name in std::mem::take(&mut self.dirty_names) {
            match self.names.get(&name) {
                Some(&inode) => self.synced_names.insert(name, inode),
                None => self.synced_names.remove(&name),
            };
        }
    }
}

impl Folder for Memory {
    fn path(&self) -> &Path {
        Path::new("memory")
    }

    fn make(&self) -> io::Result<()> {
        self.call(|_| Ok(()), |_| {})
    }

    fn lock(&self, _: &str, _: &[String]) -> io::Result<Box<dyn Any>> {
        let lock = &self.0.borrow().lock;
        if Rc::strong_count(lock) > 1 {
            Err(ErrorKind::WouldBlock.into())
        } else {
            Ok(Box::new(lock.clone()))
        }
    }

    fn list(&self) -> io::Result<Vec<String>> {
        Ok(self.0.borrow().names.keys().cloned().collect())
    }

    fn entry_kind(&self, name: &str) -> io::Result<EntryKind> {
        Ok(self
            .file(name)
            .map_or(EntryKind::Nothing, |_| EntryKind::File))
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        Ok(self.file(name)?.bytes().to_vec())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadFile>> {
        Ok(Box::new(self.file(name)?))
    }

    fn create(&self, name: &str, _: &[String]) -> io::Result<Box<dyn WriteFile>> {
        let create = |state: &mut State| {
            if state.names.contains_key(name) {
                return Err(ErrorKind::AlreadyExists.into());
            }
            state.name(name, state.inodes.len());
            state.inodes.push(Contents::default());
            Ok(())
        };
        self.call(create, |_| {})?;
        Ok(Box::new(self.file(name)?))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.call(
            |state| state.unname(from).map(|inode| state.name(to, inode)),
            |_| {},
        )
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.call(|state| state.unname(name).map(drop), |_| {})
    }

    fn sync(&self) -> io::Result<()> {
        let save = |state: &mut State| {
            state.save_names();
            Ok(())
        };
        self.call(save, |state| state.dirty_names.clear())
    }
}

impl File {
    fn bytes(&self) -> Rc<Vec<u8>> {
        self.1.0.borrow().inodes[self.0].bytes.clone()
    }
}

impl ReadFile for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.bytes().len() as u64)
    }

    /// Panics outside the file: the store must check a range before it allocates for it.
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        Ok(self.bytes()[range.start as usize..range.end as usize].to_vec())
    }

    fn map(&self, range: Range<u64>) -> io::Result<Mapped> {
        Ok(Mapped(Box::new(self.read_at(range)?)))
    }
}

impl Write for File {
    /// A failing write leaves half of its bytes behind.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let append = |state: &mut State, len: usize| {
            Rc::make_mut(&mut state.inodes[self.0].bytes).extend(&bytes[..len]);
            len
        };
        self.1.call(
            |state| Ok(append(state, bytes.len())),
            |state| _ = append(state, bytes.len() / 2),
        )
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WriteFile for File {
    fn sync(&mut self) -> io::Result<()> {
        let clean = |state: &mut State| {
            let contents = &mut state.inodes[self.0];
            std::mem::replace(&mut contents.clean, contents.bytes.len())..contents.clean
        };
        let lose = |state: &mut State| {
            let hole = clean(state);
            state.inodes[self.0].holes.push(hole);
        };
        self.1.call(|state| Ok(clean(state)), lose).map(drop)
    }
}
