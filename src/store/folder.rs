//! An index's folder: the names of its files, the writer's lock, commits and clean-up.

use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fs::FileSystem;
use super::{SectionWriter, SegmentFile};
use crate::format::manifest::{FileRef, Manifest};
use crate::progress::Monitor;
use crate::{Error, Result};

pub(crate) const MANIFEST: &str = "manifest.pidx";
const NEXT_MANIFEST: &str = "manifest-next.pidx";
const LOCK: &str = "lock.pidx";
/// Room for a million segments.
const MANIFEST_BYTES: u64 = 1 << 30;

pub(crate) fn file_path(folder: &Path, number: u64) -> PathBuf {
    folder.join(format!("{number:08}.pidx"))
}

fn file_number(name: &str) -> Option<u64> {
    let number = name.strip_suffix(".pidx")?.parse().ok()?;
    (number < 1 << 61 && file_path(Path::new(""), number) == Path::new(name)).then_some(number)
}

fn refuse(path: &Path, problem: &str) -> Error {
    Error::Occupied { path: path.to_owned(), problem: problem.to_owned() }
}

/// The newest commit.
pub(crate) fn read_manifest(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    let mut bytes = Vec::new();
    match File::open(&path).and_then(|file| file.take(MANIFEST_BYTES).read_to_end(&mut bytes)) {
        Ok(_) => Manifest::parse(&bytes).map_err(|fault| fault.at(&path)),
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            let problem = match (folder.exists(), folder.is_dir()) {
                (false, _) => "there is no such index; build one first".to_owned(),
                (_, false) => "this is a file, but an index is a folder".to_owned(),
                _ => format!("this folder holds no index (it has no {MANIFEST})"),
            };
            Err(Error::NoIndex { path: folder.to_owned(), problem })
        }
        Err(error) => Err(Error::io("read", &path)(error)),
    }
}

/// The right to change an index. Dropping it removes whatever was written and not committed.
pub(crate) struct Folder {
    path: PathBuf,
    fs: Arc<dyn FileSystem>,
    lock: File,
    /// The folders that were made for this index, outermost first, until it has a commit.
    made: Vec<PathBuf>,
    next_file: u64,
    /// Files written since the last commit.
    uncommitted: Vec<u64>,
    /// A forked child inherits this value, but neither the files nor the lock are its own.
    owner: u32,
}

impl Folder {
    /// Locks an existing index, and returns its newest commit.
    pub fn open(path: &Path, fs: Arc<dyn FileSystem>) -> Result<(Self, Manifest)> {
        // No lock file is left in a folder that turns out to be somebody else's.
        read_manifest(path)?;
        let mut folder = Self::lock(path, fs, Vec::new())?;
        let manifest = read_manifest(path)?;
        folder.next_file = folder.next_file.max(manifest.next_file);
        Ok((folder, manifest))
    }

    /// Locks a folder for a new index, and returns the generation of the one that it replaces.
    pub fn create(path: &Path, fs: Arc<dyn FileSystem>, overwrite: bool) -> Result<(Self, u64)> {
        let missing = path.ancestors().take_while(|p| !p.as_os_str().is_empty() && !p.exists());
        let mut made: Vec<PathBuf> = missing.map(Path::to_owned).collect();
        made.reverse();
        for folder in &made {
            match fs.create_folder(folder) {
                Err(error) if !folder.is_dir() => return Err(Error::io("create", folder)(error)),
                _ => {}
            }
        }
        if !path.is_dir() {
            return Err(refuse(path, "this is a file, but an index is a folder"));
        }
        let ours = |name: &String| {
            [LOCK, NEXT_MANIFEST, "lost+found"].contains(&&**name) || file_number(name).is_some()
        };
        if !path.join(MANIFEST).exists() && !list(path)?.iter().all(ours) {
            return Err(refuse(path, "this folder holds other files; choose a new or empty one"));
        }
        let mut folder = Self::lock(path, fs, made)?;
        if !path.join(MANIFEST).exists() {
            folder.sweep(&Manifest::default());
            return Ok((folder, 0));
        }
        if !overwrite {
            return Err(refuse(
                path,
                "there is an index here already; add to it, or overwrite it (--force)",
            ));
        }
        let old = read_manifest(path).unwrap_or_default();
        folder.next_file = folder.next_file.max(old.next_file);
        Ok((folder, old.generation))
    }

    fn lock(path: &Path, fs: Arc<dyn FileSystem>, made: Vec<PathBuf>) -> Result<Self> {
        // The process may change its working directory while the writer lives.
        let path = std::path::absolute(path).map_err(Error::io("find", path))?;
        let name = path.join(LOCK);
        let lock = File::options().write(true).create(true).truncate(false).open(&name);
        let lock = lock.map_err(Error::io("create", &name))?;
        match lock.try_lock() {
            Ok(()) if still_named(&lock, &name) => {}
            Ok(()) | Err(TryLockError::WouldBlock) => return Err(Error::Locked { path }),
            Err(TryLockError::Error(error)) => return Err(Error::io("lock", &name)(error)),
        }
        let used = list(&path)?.iter().filter_map(|name| file_number(name)).max();
        let next_file = used.unwrap_or(0) + 1;
        let owner = std::process::id();
        Ok(Self { path, fs, lock, made, next_file, uncommitted: Vec::new(), owner })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn allot(&mut self) -> (u64, PathBuf) {
        let number = self.next_file;
        self.next_file += 1;
        self.uncommitted.push(number);
        (number, file_path(&self.path, number))
    }

    /// Writes and syncs a new file.
    pub fn write(&mut self, draft: &SectionWriter, monitor: &Monitor) -> Result<FileRef> {
        let (number, path) = self.allot();
        let mut file = self.fs.create(&path).map_err(Error::io("create", &path))?;
        Ok(FileRef { number, header_crc: draft.write(&mut *file, &path, monitor)? })
    }

    /// Takes in another index's file: by a hard link where that works, or else by a copy.
    pub fn adopt(&mut self, source: &SegmentFile, monitor: &Monitor) -> Result<FileRef> {
        let (number, path) = self.allot();
        let adopted = FileRef { number, header_crc: source.header_crc() };
        if self.fs.link(source.path(), &path).is_ok() {
            if SegmentFile::open(&self.path, adopted).is_ok() {
                return Ok(adopted);
            }
            // The name has passed to another file since `source` was mapped.
            self.fs.remove(&path).map_err(Error::io("remove", &path))?;
        }
        let mut file = self.fs.create(&path).map_err(Error::io("create", &path))?;
        let (bytes, step) = (source.bytes(), 2 << 20);
        for (at, block) in bytes.chunks(step).enumerate() {
            monitor.tick("copying", at * step, bytes.len())?;
            source.fetch(block);
            file.write_at((at * step) as u64, block).map_err(Error::io("write", &path))?;
        }
        file.sync().map_err(Error::io("sync", &path))?;
        Ok(adopted)
    }

    /// Removes a file that is no longer needed, unless a commit may still name it.
    pub fn discard(&mut self, file: FileRef) {
        if self.uncommitted.contains(&file.number) {
            let _ = self.fs.remove(&file_path(&self.path, file.number));
        }
    }

    /// Makes `manifest` the newest commit. Its files must be synced already.
    pub fn commit(&mut self, manifest: &mut Manifest) -> Result<()> {
        manifest.generation += 1;
        manifest.next_file = self.next_file;
        let (next, current) = (self.path.join(NEXT_MANIFEST), self.path.join(MANIFEST));
        let _ = self.fs.remove(&next);
        let mut file = self.fs.create(&next).map_err(Error::io("create", &next))?;
        file.write_at(0, &manifest.encode()).map_err(Error::io("write", &next))?;
        file.sync().map_err(Error::io("sync", &next))?;
        drop(file);
        self.sync(&self.path)?;
        for folder in &self.made {
            self.sync(folder.parent().filter(|p| *p != Path::new("")).unwrap_or(Path::new(".")))?;
        }
        let renamed = self.fs.rename(&next, &current).map_err(Error::io("replace", &current));
        // Over NFS a rename can take effect and still report an error.
        if renamed.is_err() && !read_manifest(&self.path).is_ok_and(|found| found == *manifest) {
            return renamed;
        }
        self.uncommitted.clear();
        self.made.clear();
        self.sync(&self.path).map_err(|error| Error::NotDurable(Box::new(error)))?;
        self.remove_all_but(manifest);
        Ok(())
    }

    fn sync(&self, folder: &Path) -> Result<()> {
        self.fs.sync_folder(folder).map_err(Error::io("sync", folder))
    }

    /// Clears what earlier writers left behind.
    pub fn sweep(&self, manifest: &Manifest) {
        // A writer that died just after its rename left a commit that is not durable yet. Until
        // it is, the commit before it must keep its files.
        if self.strays(manifest).is_empty() || self.sync(&self.path).is_ok() {
            self.remove_all_but(manifest);
        }
    }

    fn strays(&self, manifest: &Manifest) -> Vec<String> {
        let needed: HashSet<u64> = manifest.files().collect();
        let mut names = list(&self.path).unwrap_or_default();
        names.retain(|name| {
            name == NEXT_MANIFEST || file_number(name).is_some_and(|n| !needed.contains(&n))
        });
        names
    }

    /// A file that cannot be removed now (Windows, while it is mapped) goes with a later commit.
    fn remove_all_but(&self, manifest: &Manifest) {
        for name in self.strays(manifest) {
            let _ = self.fs.remove(&self.path.join(name));
        }
    }

    /// Removes what was written since the last commit.
    pub fn roll_back(&mut self) {
        for number in std::mem::take(&mut self.uncommitted) {
            let _ = self.fs.remove(&file_path(&self.path, number));
        }
        let next = self.path.join(NEXT_MANIFEST);
        if next.exists() {
            let _ = self.fs.remove(&next);
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if self.owner != std::process::id() {
            return;
        }
        self.roll_back();
        if matches!(self.path.join(MANIFEST).try_exists(), Ok(false)) {
            let _ = fs::remove_file(self.path.join(LOCK));
            self.made.iter().rev().for_each(|folder| drop(fs::remove_dir(folder)));
        }
        // Closing would not do: a forked child shares the lock through its copy of the handle.
        let _ = self.lock.unlock();
    }
}

fn list(folder: &Path) -> Result<Vec<String>> {
    let names = fs::read_dir(folder).and_then(|entries| {
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    });
    let mut names: Vec<String> = names.map_err(Error::io("list", folder))?;
    names.sort_unstable();
    Ok(names)
}

/// Whether the locked file is still the one that others will find. It may not be:
///
/// 1. A, whose first build has failed, holds the lock. B opens the lock file.
/// 2. A removes the file and unlocks it. B locks it.
/// 3. C makes a new lock file and locks that.
#[cfg(unix)]
fn still_named(file: &File, name: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), fs::metadata(name)), (Ok(a), Ok(b)) if a.ino() == b.ino())
}

#[cfg(not(unix))]
fn still_named(_: &File, name: &Path) -> bool {
    name.exists()
}
