//! gzip, bzip2 and xz, recognised by their first bytes.

use std::io::{self, Read};

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::MultiGzDecoder;
use liblzma::bufread::XzDecoder;
use liblzma::stream::{CONCATENATED, Stream};

use super::flaw::Flaw;

/// A web server may compress an archive again, but nothing honest goes deeper.
const MAX_LAYERS: usize = 2;
/// Four times what `xz -9` needs. A damaged header can ask for 4 GiB.
const XZ_MEMORY: u64 = 256 << 20;

#[derive(Clone, Copy)]
enum Format {
    Gzip,
    Bzip2,
    Xz,
}

/// What the archive holds, up to `limit` bytes; or `bytes` as they are, if they are no archive.
pub fn decompress(mut bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>, Flaw> {
    let mut layers = 0;
    while let Some(format) = Format::of(&bytes) {
        layers += 1;
        if layers > MAX_LAYERS {
            return Err(Flaw::new(format!("the file is compressed more than {MAX_LAYERS} times")));
        }
        let name = format.name();
        bytes = format.expand(&bytes, limit + 1).map_err(|cause| {
            Flaw::new(format!(
                "the {name} archive is truncated or damaged ({cause}); download or copy it again"
            ))
        })?;
        if bytes.len() as u64 > limit {
            return Err(Flaw::new(format!(
                "the {name} archive decompresses to more than the limit of {} MiB",
                limit >> 20
            )));
        }
    }
    Ok(bytes)
}

impl Format {
    fn of(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
        }
    }

    /// Parallel compressors write several streams, and a plain decoder would stop after the first.
    fn expand(self, bytes: &[u8], most: u64) -> io::Result<Vec<u8>> {
        let decoder: Box<dyn Read> = match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(bytes)),
            Self::Bzip2 => Box::new(MultiBzDecoder::new(bytes)),
            Self::Xz => {
                let stream = Stream::new_stream_decoder(XZ_MEMORY, CONCATENATED)?;
                Box::new(XzDecoder::new_stream(bytes, stream))
            }
        };
        let mut content = Vec::new();
        decoder.take(most).read_to_end(&mut content)?;
        Ok(content)
    }
}
