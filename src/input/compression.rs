//! Streams of zstd, bzip2 and xz.

use std::io::{self, Read};

/// What a stream is compressed with, besides gzip.
#[derive(Clone, Copy)]
pub(super) enum Compression {
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            // The second is a frame to be skipped, with which `pzstd` starts.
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

    /// The bytes of all streams that follow each other in `input`.
    #[cfg(feature = "compression")]
    pub fn decoder(self, input: impl Read + Send + 'static) -> io::Result<Box<dyn Read + Send>> {
        /// Twice what `xz -9` needs, and as much as zstd allows by itself.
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

/// Gives a decoder's own errors the kinds that tell damage from a failing disk.
#[cfg(feature = "compression")]
struct Decoded<R>(R);

#[cfg(feature = "compression")]
impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => error,
            _ if error.to_string().contains("memory") => io::Error::other(
                "its compression needs over 128 MiB to undo; unpack it, or pipe it in as -",
            ),
            io::ErrorKind::UnexpectedEof => error,
            _ => io::Error::new(io::ErrorKind::InvalidData, error),
        })
    }
}
