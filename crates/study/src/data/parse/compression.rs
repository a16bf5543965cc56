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
        let content = format.expand(&bytes, limit).map_err(|cause| {
            Flaw::new(format!(
                "the {name} archive is truncated or damaged ({cause}); download or copy it again"
            ))
        })?;
        bytes = content.ok_or_else(|| {
            let limit = limit >> 20;
            Flaw::new(format!("the {name} archive holds more than the limit of {limit} MiB"))
        })?;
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
    fn decoder(self, bytes: &[u8]) -> io::Result<Box<dyn Read + '_>> {
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(bytes)),
            Self::Bzip2 => Box::new(MultiBzDecoder::new(bytes)),
            Self::Xz => {
                let stream = Stream::new_stream_decoder(XZ_MEMORY, CONCATENATED)?;
                Box::new(XzDecoder::new_stream(bytes, stream))
            }
        })
    }

    /// The content, unless it exceeds `limit`.
    fn expand(self, bytes: &[u8], limit: u64) -> io::Result<Option<Vec<u8>>> {
        let mut content = Vec::new();
        let mut decoder = self.decoder(bytes)?.take(limit + 1);
        let kept = decoder.by_ref().take(limit / 8).read_to_end(&mut content)? as u64;
        // Large content is measured before it is kept, so that a refusal costs little memory.
        let rest = io::copy(&mut decoder, &mut io::sink())?;
        if kept + rest > limit {
            return Ok(None);
        }
        if rest > 0 {
            content.clear();
            content.reserve_exact((kept + rest) as usize);
            self.decoder(bytes)?.read_to_end(&mut content)?;
        }
        Ok(Some(content))
    }
}
