//! Deals records into numbered buckets, and hands them back in the order of the buckets.
//!
//! This is the one pass of an external distribution sort. Each bucket has a buffer, and full
//! buffers go to the end of a file as *chunks*. A bucket is read back from its chunks, so the disk
//! sees only long writes and reads. Within a bucket records keep their order.

use zerocopy::IntoBytes;

use super::workspace::{ScratchFile, Workspace};
use crate::Result;

/// Neighbouring buckets share one of so many files, each of which is freed once it has been read.
const FILES: usize = 16;
/// A buffer that has this part of all buffers' room is written, so that a chunk is much smaller
/// than a piece however the records are spread.
const CHUNKS_IN_MEMORY: usize = 16;
const WORD: usize = size_of::<u32>();

#[derive(Default)]
struct Bucket {
    /// The offset and the words of each chunk.
    chunks: Vec<(u64, usize)>,
    buffer: Vec<u32>,
    /// In the chunks and the buffer.
    words: usize,
}

/// Records are runs of words, and must tell their own length.
pub(crate) struct Buckets {
    workspace: Workspace,
    buckets: Vec<Bucket>,
    files: Vec<Option<ScratchFile>>,
    /// The words that all buffers have room for.
    buffered: usize,
}

/// What becomes of a bucket that is larger than a piece may be.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Oversized {
    /// It comes in several pieces.
    Cut,
    Whole,
}

impl Buckets {
    pub fn new(workspace: &Workspace, count: usize) -> Self {
        Self {
            workspace: workspace.clone(),
            buckets: std::iter::repeat_with(Bucket::default).take(count).collect(),
            files: std::iter::repeat_with(|| None).take(FILES).collect(),
            buffered: 0,
        }
    }

    fn file_of(&self, bucket: usize) -> usize {
        bucket * FILES / self.buckets.len()
    }

    /// Adds the record that `parts` make together.
    #[inline]
    pub fn push(&mut self, bucket: usize, parts: &[&[u32]]) -> Result<()> {
        let Bucket { buffer, words, .. } = &mut self.buckets[bucket];
        self.buffered -= buffer.capacity();
        for part in parts {
            buffer.extend_from_slice(part);
            *words += part.len();
        }
        self.buffered += buffer.capacity();
        let room = self.workspace.bulk_bytes() / WORD;
        if buffer.len() > room / CHUNKS_IN_MEMORY {
            self.write(bucket)?;
        }
        if self.buffered > room { self.write_all() } else { Ok(()) }
    }

    fn write(&mut self, bucket: usize) -> Result<()> {
        let buffer = std::mem::take(&mut self.buckets[bucket].buffer);
        self.buffered -= buffer.capacity();
        if buffer.is_empty() {
            return Ok(());
        }
        let place = self.file_of(bucket);
        let file = match &mut self.files[place] {
            Some(file) => file,
            none => none.insert(self.workspace.create_file()?),
        };
        self.buckets[bucket].chunks.push((file.append(buffer.as_bytes())?, buffer.len()));
        Ok(())
    }

    fn write_all(&mut self) -> Result<()> {
        (0..self.buckets.len()).try_for_each(|bucket| self.write(bucket))
    }

    /// Calls `take` with piece after piece: as many whole buckets as `piece_bytes` hold.
    pub fn drain(
        mut self,
        piece_bytes: usize,
        oversized: Oversized,
        mut take: impl FnMut(&[u32]) -> Result<()>,
    ) -> Result<()> {
        if self.files.iter().any(Option::is_some) {
            self.write_all()?;
        }
        let most = piece_bytes / WORD;
        let total: usize = self.buckets.iter().map(|bucket| bucket.words).sum();
        let mut piece = Vec::with_capacity(most.min(total));
        let mut make_room = |piece: &mut Vec<u32>, words: usize| -> Result<()> {
            if piece.len().saturating_add(words) > most && !piece.is_empty() {
                take(piece)?;
                piece.clear();
            }
            Ok(())
        };
        for at in 0..self.buckets.len() {
            let Bucket { chunks, buffer, words } = std::mem::take(&mut self.buckets[at]);
            let place = self.file_of(at);
            self.files[..place].fill_with(|| None);
            make_room(&mut piece, words)?;
            if oversized == Oversized::Whole {
                piece.reserve_exact(words);
            }
            for (offset, words) in chunks {
                if oversized == Oversized::Cut {
                    make_room(&mut piece, words)?;
                }
                let start = piece.len();
                piece.reserve_exact(words);
                piece.resize(start + words, 0);
                let file = self.files[place].as_mut().expect("a chunk lies in a file");
                file.read_at(offset, piece[start..].as_mut_bytes())?;
            }
            piece.extend(buffer);
        }
        self.files.clear();
        make_room(&mut piece, usize::MAX)
    }
}
