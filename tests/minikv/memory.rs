//! A folder in memory that can fail any call and lose what was not synced, as a power cut does.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind, Write};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use super::store::folder::{Folder, Mapped, ReadFile, WriteFile};

/// The names and contents of a folder's files.
pub type Files = BTreeMap<String, Vec<u8>>;

/// Clones are the same folder.
#[derive(Clone, Default)]
pub struct Memory(Rc<RefCell<State>>);

#[derive(Default)]
struct State {
    names: BTreeMap<String, Inode>,
    /// `names` at the last sync of the folder.
    synced_names: BTreeMap<String, Inode>,
    /// The calls so far that change something.
    calls: usize,
    failing: Option<usize>,
    lock: Rc<()>,
}

type Inode = Rc<RefCell<Contents>>;

#[derive(Default)]
struct Contents {
    bytes: Vec<u8>,
    synced: usize,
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
        let inode = |bytes: Vec<u8>| {
            Rc::new(RefCell::new(Contents {
                synced: bytes.len(),
                bytes,
            }))
        };
        let names: BTreeMap<_, _> = files
            .into_iter()
            .map(|(name, bytes)| (name, inode(bytes)))
            .collect();
        Self(Rc::new(RefCell::new(State {
            synced_names: names.clone(),
            names,
            ..State::default()
        })))
    }

    pub fn files(&self) -> Files {
        let state = self.0.borrow();
        state
            .names
            .iter()
            .map(|(name, inode)| (name.clone(), inode.borrow().bytes.clone()))
            .collect()
    }

    /// How many creations, writes, syncs, renames and removals have been asked for.
    pub fn calls(&self) -> usize {
        self.0.borrow().calls
    }

    /// Makes the call with this number fail, as on a full disk.
    pub fn fail(&self, call: usize) {
        self.0.borrow_mut().failing = Some(call);
    }

    /// The folder as it would be found after a power cut now.
    pub fn after_power_cut(&self, data: Data, names: Names) -> Self {
        let state = self.0.borrow();
        let survivors = match names {
            Names::Lost => state.synced_names.clone(),
            Names::OnlyRemovals => common_names(&state.synced_names, &state.names),
            Names::OnlyReplacements => {
                let mut names = state.synced_names.clone();
                names.extend(common_names(&state.names, &state.synced_names));
                names
            }
            Names::Kept => state.names.clone(),
        };
        let files = survivors.into_iter().map(|(name, inode)| {
            let Contents { bytes, synced } = &*inode.borrow();
            let half = synced.midpoint(bytes.len());
            let left = match data {
                Data::Lost => bytes[..*synced].to_vec(),
                Data::Half => bytes[..half].to_vec(),
                Data::HalfThenZeros => [&bytes[..half], &vec![0; bytes.len() - half]].concat(),
                Data::Kept => bytes.clone(),
            };
            (name, left)
        });
        Self::with_files(files.collect())
    }

    fn call(&self) -> io::Result<()> {
        let mut state = self.0.borrow_mut();
        state.calls += 1;
        if state.failing == Some(state.calls - 1) {
            Err(ErrorKind::StorageFull.into())
        } else {
            Ok(())
        }
    }

    fn file(&self, name: &str) -> io::Result<Box<File>> {
        let inode = self
            .0
            .borrow()
            .names
            .get(name)
            .cloned()
            .ok_or(ErrorKind::NotFound)?;
        Ok(Box::new(File(inode, self.clone())))
    }
}

/// The files of `files` whose names `other` has too.
fn common_names(
    files: &BTreeMap<String, Inode>,
    other: &BTreeMap<String, Inode>,
) -> BTreeMap<String, Inode> {
    let mut files = files.clone();
    files.retain(|name, _| other.contains_key(name));
    files
}

impl Folder for Memory {
    fn path(&self) -> &Path {
        Path::new("memory")
    }

    fn make(&self) -> io::Result<()> {
        self.call()
    }

    fn lock(&self, _: &str) -> io::Result<Box<dyn Any>> {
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

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        Ok(self.file(name)?.0.borrow().bytes.clone())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadFile>> {
        Ok(self.file(name)?)
    }

    fn create(&self, name: &str) -> io::Result<Box<dyn WriteFile>> {
        self.call()?;
        if self.file(name).is_ok() {
            return Err(ErrorKind::AlreadyExists.into());
        }
        self.0
            .borrow_mut()
            .names
            .insert(name.to_owned(), Inode::default());
        self.append(name)
    }

    fn append(&self, name: &str) -> io::Result<Box<dyn WriteFile>> {
        Ok(self.file(name)?)
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.call()?;
        let names = &mut self.0.borrow_mut().names;
        let inode = names.remove(from).ok_or(ErrorKind::NotFound)?;
        names.insert(to.to_owned(), inode);
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.call()?;
        self.0
            .borrow_mut()
            .names
            .remove(name)
            .map(drop)
            .ok_or(ErrorKind::NotFound.into())
    }

    fn sync(&self) -> io::Result<()> {
        self.call()?;
        let mut state = self.0.borrow_mut();
        state.synced_names = state.names.clone();
        Ok(())
    }
}

impl ReadFile for File {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.borrow().bytes.len() as u64)
    }

    /// Panics outside the file: the store must check a range before it allocates for it.
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        Ok(self.0.borrow().bytes[range.start as usize..range.end as usize].to_vec())
    }

    fn map(&self, range: Range<u64>) -> io::Result<Mapped> {
        Ok(Mapped(Box::new(self.read_at(range)?)))
    }
}

impl Write for File {
    /// A failing write leaves half of its bytes behind.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let result = self.1.call();
        let len = if result.is_ok() {
            bytes.len()
        } else {
            bytes.len() / 2
        };
        self.0.borrow_mut().bytes.extend(&bytes[..len]);
        result.map(|()| len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl WriteFile for File {
    fn sync(&mut self) -> io::Result<()> {
        self.1.call()?;
        let mut contents = self.0.borrow_mut();
        contents.synced = contents.bytes.len();
        Ok(())
    }
}
