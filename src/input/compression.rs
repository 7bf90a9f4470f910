//! Decompresses gzip, zstd, bzip2 and xz.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

/// A compression format that its magic number identifies reliably, which gzip's does not.
#[derive(Clone, Copy)]
pub(super) enum Compression {
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            // The second pattern is the skippable frame that `pzstd` writes first.
            [0x28, 0xb5, 0x2f, 0xfd, ..]
            | [0x50, 0x2a, 0x4d, 0x18, 4, 0, 0, 0, _, _, _, _, 0x28, 0xb5, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..]
                if rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P") =>
            {
                Some(Self::Bzip2)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    /// Decompresses all the concatenated streams in `input`.
    #[cfg(feature = "compression")]
    pub fn decoder(self, input: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
        /// Twice what `xz -9` needs, and the same as zstd's default limit.
        const XZ_MEMORY_KIB: u32 = 128 << 10;
        let input = io::BufReader::new(input);
        Ok(match self {
            Self::Zstd => Box::new(Decoded(zstd::Decoder::with_buffer(input)?)),
            Self::Bzip2 => Box::new(Decoded(bzip2::bufread::MultiBzDecoder::new(input))),
            Self::Xz => {
                Box::new(Decoded(lzma_rust2::XzReader::new_mem_limit(input, true, XZ_MEMORY_KIB)))
            }
        })
    }

    #[cfg(not(feature = "compression"))]
    pub fn decoder(self, _: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
        Err(io::Error::other(
            "to read zstd, bzip2 and xz, build permidx with the feature `compression`",
        ))
    }
}

/// Maps a decoder's errors to the error kinds that distinguish a damaged file from a failing disk.
#[cfg(feature = "compression")]
struct Decoded<R>(R);

#[cfg(feature = "compression")]
impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            _ if error.to_string().contains("memory") => io::Error::other(
                "decompressing it needs over 128 MiB; unpack it, or pipe it in as -",
            ),
            io::ErrorKind::UnexpectedEof => error,
            _ => io::Error::new(io::ErrorKind::InvalidData, error),
        })
    }
}

/// Compressed bytes read at a time. It is the buffer size of flate2's own readers.
const BUFFER_BYTES: usize = 32 << 10;

/// Reads gzip as the `gzip` command does: any number of members, and then optional zero padding.
pub(super) struct Gunzip<R> {
    /// `None` after the last member.
    member: Option<GzDecoder<BufReader<R>>>,
}

impl<R: Read> Gunzip<R> {
    pub fn new(input: R) -> Self {
        Self { member: Some(GzDecoder::new(BufReader::with_capacity(BUFFER_BYTES, input))) }
    }
}

/// Whether another member follows. If none does, this reads the rest and checks that it is zeros.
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
