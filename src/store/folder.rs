//! An index's folder, as its one writer sees it: new files, commits and clean-up.
//!
//! # The commit protocol
//!
//! Files are written once, under numbers that no commit has used, and count for nothing until the
//! manifest names them. So one rename changes the whole index. The invariant: any manifest that a
//! crash or a power loss could leave under the name `manifest.pidx` is whole, and so is every
//! file that it names.
//!
//! 1. Write and sync each new file ([`Folder::write`], [`Folder::adopt`]).
//! 2. Write and sync `manifest-next.pidx`.
//! 3. Sync the folder, and for a new index those above it. Otherwise the rename could reach the
//!    disk before the names of the files that it needs.
//! 4. Rename it to `manifest.pidx`. Readers now see the new commit, but a power loss may still
//!    bring back the old one.
//! 5. Sync the folder. The commit is now durable.
//! 6. Only then remove the files that the new commit does not name.
//!
//! A crash before step 4 leaves the old commit, and one after it the new. Either may leave stray
//! files, which the next writer removes ([`Folder::sweep`]).

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fs::FileSystem;
use super::lock::acquire_lock;
use super::map::SegmentFile;
use super::names::{LOCK, MANIFEST, NEXT_MANIFEST, file_number, file_path, list_names};
use super::section_writer::{SectionWriter, WRITE_BLOCK};
use crate::error::{Error, Result};
use crate::format::manifest::{FileRef, Manifest};
use crate::progress::Monitor;

/// No more of a manifest is read, whatever the file's size. It is room for a million segments.
const MAX_MANIFEST_BYTES: u64 = 1 << 30;

fn occupied(path: &Path, problem: &str) -> Error {
    Error::Occupied { path: path.to_owned(), problem: problem.to_owned() }
}

/// The newest commit.
pub(crate) fn read_manifest(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    let mut bytes = Vec::new();
    match File::open(&path).and_then(|file| file.take(MAX_MANIFEST_BYTES).read_to_end(&mut bytes)) {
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
    new_folders: Vec<PathBuf>,
    /// Above the number of every file in the folder, and of every file of any commit so far.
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
        // Another writer may have committed before the lock was taken.
        let manifest = read_manifest(path)?;
        folder.next_file = folder.next_file.max(manifest.next_file);
        Ok((folder, manifest))
    }

    /// Locks a folder for a new index, and returns the generation of the one that it replaces.
    pub fn create(path: &Path, fs: Arc<dyn FileSystem>, overwrite: bool) -> Result<(Self, u64)> {
        let new_folders = create_missing_folders(path, &*fs)?;
        if !path.is_dir() {
            return Err(occupied(path, "this is a file, but an index is a folder"));
        }
        // A first build that died leaves our files and no manifest.
        let is_ours = |name: &String| {
            [LOCK, NEXT_MANIFEST, "lost+found"].contains(&&**name) || file_number(name).is_some()
        };
        if !path.join(MANIFEST).exists() && !list_names(path)?.iter().all(is_ours) {
            return Err(occupied(path, "this folder holds other files; choose a new or empty one"));
        }
        let mut folder = Self::lock(path, fs, new_folders)?;
        if !path.join(MANIFEST).exists() {
            folder.sweep(&Manifest::default());
            return Ok((folder, 0));
        }
        if !overwrite {
            return Err(occupied(
                path,
                "there is an index here already; add to it, or overwrite it (--force)",
            ));
        }
        // A damaged index can be overwritten too.
        let old = read_manifest(path).unwrap_or_default();
        folder.next_file = folder.next_file.max(old.next_file);
        Ok((folder, old.generation))
    }

    fn lock(path: &Path, fs: Arc<dyn FileSystem>, new_folders: Vec<PathBuf>) -> Result<Self> {
        // The process may change its working directory while the writer lives.
        let path = std::path::absolute(path).map_err(Error::io("find", path))?;
        let lock = acquire_lock(&path)?;
        let used = list_names(&path)?.iter().filter_map(|name| file_number(name)).max();
        let next_file = used.unwrap_or(0) + 1;
        let owner = std::process::id();
        Ok(Self { path, fs, lock, new_folders, next_file, uncommitted: Vec::new(), owner })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A new number and its path. The file goes with a roll-back, even if it was never finished.
    fn allocate_file(&mut self) -> (u64, PathBuf) {
        let number = self.next_file;
        self.next_file += 1;
        self.uncommitted.push(number);
        (number, file_path(&self.path, number))
    }

    /// Writes and syncs a new file.
    pub fn write(&mut self, sections: &SectionWriter, monitor: &Monitor) -> Result<FileRef> {
        let (number, path) = self.allocate_file();
        let mut file = self.fs.create(&path).map_err(Error::io("create", &path))?;
        let header_crc = sections.write(&mut *file, &path, monitor)?;
        Ok(FileRef { number, header_crc })
    }

    /// Takes in another index's file: by a hard link where that works, or else by a copy.
    pub fn adopt(&mut self, source: &SegmentFile, monitor: &Monitor) -> Result<FileRef> {
        let (number, path) = self.allocate_file();
        let adopted = FileRef { number, header_crc: source.header_crc() };
        if self.fs.link(source.path(), &path).is_ok() {
            if SegmentFile::open(&self.path, adopted).is_ok() {
                return Ok(adopted);
            }
            // The name has passed to another file since `source` was mapped.
            self.fs.remove(&path).map_err(Error::io("remove", &path))?;
        }
        let mut file = self.fs.create(&path).map_err(Error::io("create", &path))?;
        let bytes = source.bytes();
        for (at, block) in bytes.chunks(WRITE_BLOCK).enumerate() {
            let offset = at * WRITE_BLOCK;
            monitor.tick("copying", offset, bytes.len())?;
            source.fetch(block);
            file.write_at(offset as u64, block).map_err(Error::io("write", &path))?;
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

    /// Makes `manifest` the newest commit: steps 2 to 6. Its files must be synced already.
    ///
    /// After [`Error::NotDurable`] the commit is visible. After any other error it is not.
    pub fn commit(&mut self, manifest: &mut Manifest) -> Result<()> {
        manifest.generation += 1;
        manifest.next_file = self.next_file;
        self.write_next_manifest(manifest)?;
        self.sync_names()?;
        self.publish(manifest)?;
        // Readers may be using the new files from here on, so no roll-back may remove them.
        self.uncommitted.clear();
        self.new_folders.clear();
        self.sync(&self.path).map_err(|error| Error::NotDurable(Box::new(error)))?;
        self.remove_all_but(manifest);
        Ok(())
    }

    /// Step 2.
    fn write_next_manifest(&self, manifest: &Manifest) -> Result<()> {
        let next = self.path.join(NEXT_MANIFEST);
        // A writer that died may have left one.
        let _ = self.fs.remove(&next);
        let mut file = self.fs.create(&next).map_err(Error::io("create", &next))?;
        file.write_at(0, &manifest.encode()).map_err(Error::io("write", &next))?;
        file.sync().map_err(Error::io("sync", &next))
    }

    /// Step 3. A name is durable once the folder that holds it is synced.
    fn sync_names(&self) -> Result<()> {
        self.sync(&self.path)?;
        for folder in &self.new_folders {
            let parent = folder.parent().filter(|parent| *parent != Path::new(""));
            self.sync(parent.unwrap_or(Path::new(".")))?;
        }
        Ok(())
    }

    /// Step 4.
    fn publish(&self, manifest: &Manifest) -> Result<()> {
        let next = self.path.join(NEXT_MANIFEST);
        let current = self.path.join(MANIFEST);
        match self.fs.rename(&next, &current) {
            Ok(()) => Ok(()),
            // Over NFS a rename can take effect and still report an error.
            Err(_) if read_manifest(&self.path).is_ok_and(|found| found == *manifest) => Ok(()),
            Err(error) => Err(Error::io("replace", &current)(error)),
        }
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

    /// The names of our files that `manifest` does not need.
    fn strays(&self, manifest: &Manifest) -> Vec<String> {
        let needed: HashSet<u64> = manifest.files().collect();
        let mut names = list_names(&self.path).unwrap_or_default();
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
        // A first build that failed leaves nothing behind, not even its folder.
        if matches!(self.path.join(MANIFEST).try_exists(), Ok(false)) {
            let _ = fs::remove_file(self.path.join(LOCK));
            for folder in self.new_folders.iter().rev() {
                let _ = fs::remove_dir(folder);
            }
        }
        // Closing would not do: a forked child shares the lock through its copy of the handle.
        let _ = self.lock.unlock();
    }
}

/// Creates `path` and the folders above it, and returns those that were missing, outermost first.
fn create_missing_folders(path: &Path, fs: &dyn FileSystem) -> Result<Vec<PathBuf>> {
    let missing = path.ancestors().take_while(|p| !p.as_os_str().is_empty() && !p.exists());
    let mut missing: Vec<PathBuf> = missing.map(Path::to_owned).collect();
    missing.reverse();
    for folder in &missing {
        match fs.create_folder(folder) {
            // A failure is harmless if somebody else has made the folder meanwhile.
            Err(error) if !folder.is_dir() => return Err(Error::io("create", folder)(error)),
            _ => {}
        }
    }
    Ok(missing)
}
