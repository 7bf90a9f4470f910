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
//!
//! All of this holds for one writer. One that may no longer be the only one ([`Folder::check`])
//! neither commits nor removes anything: the numbers of its files may be another's by now.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fs::{FileSystem, Output, Transfer};
use super::handle::FolderHandle;
use super::lock::{Lock, Wait};
use super::map::SegmentFile;
use super::names::{
    LOCK, MANIFEST, NEXT_MANIFEST, file_name, file_number, is_foreign, is_temporary, list_names,
};
use super::section_writer::{SectionWriter, WRITE_BLOCK};
use super::workspace::{ScratchFolder, Workspace};
use crate::error::{Error, Result};
use crate::format::manifest::{FileRef, Manifest};
use crate::progress::Monitor;

/// No more of a manifest is read, whatever the file's size. It is room for a million segments.
const MAX_MANIFEST_BYTES: u64 = 1 << 30;

fn occupied(path: &Path, problem: &str) -> Error {
    Error::Occupied { path: path.to_owned(), problem: problem.to_owned() }
}

fn manifest_bytes(folder: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(folder.join(MANIFEST))?.take(MAX_MANIFEST_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The newest commit.
pub(crate) fn read_manifest(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    match manifest_bytes(folder) {
        Ok(bytes) => Manifest::parse(&bytes).map_err(|fault| fault.at(&path)),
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
    fs: Arc<dyn FileSystem>,
    lock: Lock,
    scratch: Arc<ScratchFolder>,
    /// The manifest that this writer found or wrote last, if there is one that can be read.
    last_manifest: Option<Vec<u8>>,
    /// Whether this is a new index that has no commit yet.
    is_new: bool,
    /// The folders that were made for it, outermost first.
    new_folders: Vec<PathBuf>,
    /// Above the number of every file in the folder, and of every file of any commit so far.
    next_file: u64,
    /// Files written since the last commit.
    uncommitted: Vec<u64>,
}

impl Folder {
    /// Locks an existing index, and returns its newest commit.
    pub fn open(path: &Path, fs: Arc<dyn FileSystem>, wait: Wait) -> Result<(Self, Manifest)> {
        let mut folder = wait.retry(|| {
            // No lock file is left in a folder that turns out to be somebody else's. But one that
            // has a lock file already may be in its first build, which is worth waiting for.
            if wait.timeout.is_zero() || !path.join(LOCK).exists() {
                read_manifest(path)?;
            }
            Self::lock(path, fs.clone())
        })?;
        // Another writer may have committed before the lock was taken.
        let manifest = read_manifest(folder.path())?;
        folder.next_file = folder.next_file.max(manifest.next_file);
        Ok((folder, manifest))
    }

    /// Locks a folder for a new index, and returns the generation of the one that it replaces.
    pub fn create(
        path: &Path,
        fs: Arc<dyn FileSystem>,
        overwrite: bool,
        wait: Wait,
    ) -> Result<(Self, u64)> {
        let mut folder = wait.retry(|| {
            let new_folders = create_missing_folders(path, &*fs)?;
            let was_there = path.exists();
            match check_vacant(path).and_then(|()| Self::lock(path, fs.clone())) {
                Ok(mut folder) => {
                    folder.is_new = true;
                    folder.new_folders = new_folders;
                    Ok(folder)
                }
                // Another writer's first build has just failed, and taken the folder with it.
                Err(_) if was_there && !path.exists() => {
                    Err(Error::Locked { path: path.to_owned() })
                }
                Err(error) => Err(error),
            }
        })?;
        if !folder.path().join(MANIFEST).exists() {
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
        let old = read_manifest(folder.path()).unwrap_or_default();
        folder.next_file = folder.next_file.max(old.next_file);
        Ok((folder, old.generation))
    }

    fn lock(path: &Path, fs: Arc<dyn FileSystem>) -> Result<Self> {
        let path = absolute(path)?;
        let lock = Lock::acquire(&path)?;
        let used = list_names(&path)?.iter().filter_map(|name| file_number(name)).max();
        let handle = lock.folder.try_clone().map_err(Error::io("open", &path))?;
        Ok(Self {
            scratch: Arc::new(ScratchFolder::new(fs.clone(), handle)),
            fs,
            lock,
            last_manifest: manifest_bytes(&path).ok(),
            is_new: false,
            new_folders: Vec::new(),
            next_file: used.unwrap_or(0) + 1,
            uncommitted: Vec::new(),
        })
    }

    fn handle(&self) -> &FolderHandle {
        &self.lock.folder
    }

    pub fn path(&self) -> &Path {
        self.handle().path()
    }

    /// Scratch files in this folder, and so many bytes of heap.
    pub fn workspace(&self, memory: u64) -> Workspace {
        Workspace::new(self.scratch.clone(), memory)
    }

    /// Fails in a forked child. It costs one cheap system call.
    pub fn check_process(&self) -> Result<()> {
        self.lock.check_process()
    }

    /// Fails unless this is still the one writer of the index at its path. Copying another index
    /// over this one disturbs neither the folder nor its lock, so the manifest is compared too.
    pub fn check(&self) -> Result<()> {
        self.lock.check()?;
        let found = manifest_bytes(self.path());
        if found.as_ref().ok() == self.last_manifest.as_ref() {
            return Ok(());
        }
        Err(match found {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                Error::io("read", &self.path().join(MANIFEST))(error)
            }
            _ => Error::Displaced {
                path: self.path().to_owned(),
                problem: format!("{MANIFEST} was removed or replaced"),
            },
        })
    }

    /// The number of a new file. It goes with a roll-back, even if it was never finished.
    fn allocate_file(&mut self) -> Result<u64> {
        self.lock.check()?;
        let number = self.next_file;
        self.next_file += 1;
        self.uncommitted.push(number);
        Ok(number)
    }

    /// Returns its path too, for messages.
    fn create_file(&self, name: &str) -> Result<(Box<dyn Output>, PathBuf)> {
        let path = self.path().join(name);
        let file = self.fs.create(self.handle(), name).map_err(Error::io("create", &path))?;
        Ok((file, path))
    }

    /// A file that stays is only a stray, for a later commit to remove.
    fn remove_file(&self, name: &str) {
        let _ = self.fs.remove(self.handle(), name);
    }

    /// Writes and syncs a new file.
    pub fn write(&mut self, sections: &SectionWriter, monitor: &Monitor) -> Result<FileRef> {
        let number = self.allocate_file()?;
        let (mut file, path) = self.create_file(&file_name(number))?;
        let header_crc = sections.write(&mut *file, &path, monitor)?;
        Ok(FileRef { number, header_crc })
    }

    /// Takes in another index's file: as `how` says where that works, or else by a copy.
    pub fn adopt(
        &mut self,
        source: &SegmentFile,
        how: Transfer,
        monitor: &Monitor,
    ) -> Result<FileRef> {
        let number = self.allocate_file()?;
        let name = file_name(number);
        let adopted = FileRef { number, header_crc: source.header_crc() };
        // The source's name may have passed to another file since it was mapped.
        if self.fs.transfer(how, source.path(), self.handle(), &name).is_ok()
            && SegmentFile::open(self.path(), adopted).is_ok()
        {
            return Ok(adopted);
        }
        self.remove_file(&name);
        let (mut file, path) = self.create_file(&name)?;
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
        if self.uncommitted.contains(&file.number) && self.check().is_ok() {
            self.remove_file(&file_name(file.number));
        }
    }

    /// Makes `manifest` the newest commit: steps 2 to 6. Its files must be synced already.
    ///
    /// After [`Error::NotDurable`] the commit is visible. After any other error it is not.
    pub fn commit(&mut self, manifest: &mut Manifest) -> Result<()> {
        manifest.generation += 1;
        manifest.next_file = self.next_file;
        let encoded = manifest.encode();
        self.check()?;
        self.write_next_manifest(&encoded)?;
        self.sync_names()?;
        // Again, since syncing may have taken long.
        self.check()?;
        self.publish(&encoded)?;
        self.last_manifest = Some(encoded);
        // Readers may be using the new files from here on, so no roll-back may remove them.
        self.uncommitted.clear();
        self.is_new = false;
        self.sync(self.handle()).map_err(|error| Error::NotDurable(Box::new(error)))?;
        self.remove_all_but(manifest);
        Ok(())
    }

    /// Step 2.
    fn write_next_manifest(&self, encoded: &[u8]) -> Result<()> {
        // A writer that died may have left one.
        self.remove_file(NEXT_MANIFEST);
        let (mut file, path) = self.create_file(NEXT_MANIFEST)?;
        file.write_at(0, encoded).map_err(Error::io("write", &path))?;
        file.sync().map_err(Error::io("sync", &path))
    }

    /// Step 3. A name is durable once the folder that holds it is synced. Whoever made a new
    /// index's folder and those above it, a user or a build that was killed, may not have done so.
    fn sync_names(&self) -> Result<()> {
        self.sync(self.handle())?;
        if !self.is_new {
            return Ok(());
        }
        let ancestors = self.handle().ancestors();
        let ancestors = ancestors.map_err(Error::io("open the folders above", self.path()))?;
        ancestors.iter().try_for_each(|ancestor| self.sync(ancestor))
    }

    /// Step 4.
    fn publish(&self, encoded: &[u8]) -> Result<()> {
        match self.fs.rename(self.handle(), NEXT_MANIFEST, MANIFEST) {
            Ok(()) => Ok(()),
            // Over NFS a rename can take effect and still report an error.
            Err(_) if manifest_bytes(self.path()).is_ok_and(|found| found == encoded) => Ok(()),
            Err(error) => Err(Error::io("replace", &self.path().join(MANIFEST))(error)),
        }
    }

    fn sync(&self, folder: &FolderHandle) -> Result<()> {
        self.fs.sync_folder(folder).map_err(Error::io("sync", folder.path()))
    }

    /// Clears what earlier writers left behind.
    pub fn sweep(&self, manifest: &Manifest) {
        // A writer that died just after its rename left a commit that is not durable yet. Until
        // it is, the commit before it must keep its files.
        if self.strays(manifest).is_empty() || self.sync(self.handle()).is_ok() {
            self.remove_all_but(manifest);
        }
    }

    /// The names of our files that `manifest` does not need.
    fn strays(&self, manifest: &Manifest) -> Vec<String> {
        let needed: HashSet<u64> = manifest.files().collect();
        let mut names = list_names(self.path()).unwrap_or_default();
        names.retain(|name| {
            is_temporary(name) || file_number(name).is_some_and(|n| !needed.contains(&n))
        });
        names
    }

    /// A file that cannot be removed now (Windows, while it is mapped) goes with a later commit.
    fn remove_all_but(&self, manifest: &Manifest) {
        // Listed before the check, so that none is a file of a writer that comes in after it.
        let strays = self.strays(manifest);
        if self.check().is_ok() {
            strays.iter().for_each(|name| self.remove_file(name));
        }
    }

    /// Removes what was written since the last commit.
    pub fn roll_back(&mut self) {
        let uncommitted = std::mem::take(&mut self.uncommitted);
        if self.check().is_err() {
            return;
        }
        for number in uncommitted {
            self.remove_file(&file_name(number));
        }
        if self.path().join(NEXT_MANIFEST).exists() {
            self.remove_file(NEXT_MANIFEST);
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        self.roll_back();
        // A first build that failed leaves nothing behind, not even its folder.
        if matches!(self.path().join(MANIFEST).try_exists(), Ok(false)) && self.check().is_ok() {
            let _ = self.handle().remove(LOCK);
            for folder in self.new_folders.iter().rev() {
                let _ = fs::remove_dir(folder);
            }
        }
    }
}

/// The process may change its working directory while the writer lives.
fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).map_err(Error::io("find", path))
}

/// Refuses anything but a folder that holds an index, the remains of a build, or nothing of note.
fn check_vacant(path: &Path) -> Result<()> {
    if !path.is_dir() {
        return Err(occupied(path, "this is a file, but an index is a folder"));
    }
    if path.join(MANIFEST).exists() {
        return Ok(());
    }
    let Some(name) = list_names(path)?.into_iter().find(|name| is_foreign(name)) else {
        return Ok(());
    };
    let problem =
        format!("this folder holds other files, such as {name:?}; choose a new or empty one");
    Err(occupied(path, &problem))
}

/// Creates `path` and the folders above it, and returns those that were missing, outermost first.
fn create_missing_folders(path: &Path, fs: &dyn FileSystem) -> Result<Vec<PathBuf>> {
    let missing = path.ancestors().take_while(|p| !p.as_os_str().is_empty() && !p.exists());
    let mut missing: Vec<PathBuf> = missing.map(absolute).collect::<Result<_>>()?;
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
