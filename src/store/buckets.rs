//! Distributes records into numbered buckets, and reads them back in bucket order.
//!
//! This is one pass of an external distribution sort. Each bucket has a buffer. A full buffer is
//! appended to a temporary file as a *chunk*, so the disk sees only long writes and reads. Records
//! keep their order within a bucket.

use zerocopy::IntoBytes;

use super::workspace::{TempFile, Workspace};
use crate::Result;

/// Adjacent buckets share one of this many files. A file is freed as soon as it has been read, so
/// more files free the disk sooner, but hold more descriptors open.
const FILES: usize = 16;
/// A buffer is written once it exceeds 1/16 of the memory for all buffers. That limits a chunk to
/// about an eighth of [`Workspace::piece_bytes`], even if most records go to one bucket.
const CHUNKS_IN_MEMORY: usize = 16;
const WORD: usize = size_of::<u32>();

#[derive(Default)]
struct Bucket {
    /// The file offset of each chunk, and its length in words.
    chunks: Vec<(u64, usize)>,
    buffer: Vec<u32>,
    /// The total length of the chunks and the buffer.
    words: usize,
}

/// A record is a sequence of `u32` words. The caller must be able to tell where each record ends.
pub(crate) struct Buckets {
    workspace: Workspace,
    buckets: Vec<Bucket>,
    files: Vec<Option<TempFile>>,
    /// The total capacity of all buffers, in words.
    buffered: usize,
}

/// What [`Buckets::drain`] does with a bucket that is larger than a piece.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Oversized {
    /// Return the bucket in several pieces.
    Split,
    /// Return the bucket in one piece that exceeds the limit.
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

    /// Adds one record, which is the concatenation of `parts`.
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

    /// Appends a bucket's records to `piece`, and calls `before_chunk` with the words of each
    /// chunk. Buckets must be read in ascending order, because the earlier buckets' files are
    /// freed.
    pub fn read(
        &mut self,
        at: usize,
        piece: &mut Vec<u32>,
        mut before_chunk: impl FnMut(&mut Vec<u32>, usize) -> Result<()>,
    ) -> Result<()> {
        let Bucket { chunks, buffer, .. } = std::mem::take(&mut self.buckets[at]);
        let place = self.file_of(at);
        self.files[..place].fill_with(|| None);
        for (offset, words) in chunks {
            before_chunk(piece, words)?;
            let start = piece.len();
            piece.reserve_exact(words);
            piece.resize(start + words, 0);
            let file = self.files[place].as_mut().expect("a written chunk has a file");
            file.read_at(offset, piece[start..].as_mut_bytes())?;
        }
        piece.extend(buffer);
        Ok(())
    }

    /// Passes all records to `take`, in pieces of as many whole buckets as fit in `piece_bytes`.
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
            let words = self.buckets[at].words;
            make_room(&mut piece, words)?;
            if oversized == Oversized::Whole {
                piece.reserve_exact(words);
            }
            self.read(at, &mut piece, |piece, words| match oversized {
                Oversized::Split => make_room(piece, words),
                Oversized::Whole => Ok(()),
            })?;
        }
        self.files.clear();
        make_room(&mut piece, usize::MAX)
    }
}
