//! Gzip as the `gzip` command reads it: any number of members, and then perhaps zeros, with which
//! tapes and some archivers fill a last block.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// Compressed bytes read at a time, as many as flate2's own readers take.
const BUFFER_BYTES: usize = 32 << 10;

/// The inflated bytes of all members.
pub(super) struct Gunzip<R> {
    /// `None` after the last.
    member: Option<GzDecoder<BufReader<R>>>,
}

impl<R: Read> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self { member: Some(GzDecoder::new(BufReader::with_capacity(BUFFER_BYTES, input))) }
    }
}

/// Whether another member comes. If not, all that is left must be zeros, and is read.
fn has_member(input: &mut impl BufRead) -> io::Result<bool> {
    if input.fill_buf()?.first().is_some_and(|&byte| byte != 0) {
        return Ok(true);
    }
    for byte in input.bytes() {
        if byte? != 0 {
            let problem = "data follows the zeros after the gzip stream";
            return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
        }
    }
    Ok(false)
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let goes_on = has_member(member.get_mut())?;
            let ended = self.member.take().filter(|_| goes_on);
            self.member = ended.map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}
