//! gzip, bzip2 and xz, recognised by their first bytes.

use std::io::{self, BufReader, Cursor, Read};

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

type Source<'a> = Box<dyn Read + 'a>;

/// The first bytes, enough to tell any format, and the source with them put back.
pub fn peek<'a>(mut source: impl Read + 'a) -> Result<(Vec<u8>, Source<'a>), Flaw> {
    let mut head = Vec::new();
    source.by_ref().take(512).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

/// What the archive holds, as it is read; or the source as it is, if it is no archive.
pub fn unpack<'a>(source: impl Read + 'a) -> Result<Source<'a>, Flaw> {
    let mut content: Source = Box::new(source);
    for _ in 0..=MAX_LAYERS {
        let (head, source) = peek(content)?;
        let Some(format) = Format::of(&head) else { return Ok(source) };
        content = Box::new(Archive { format, decoder: format.decoder(source)? });
    }
    Err(Flaw::new(format!("the file is compressed more than {MAX_LAYERS} times")))
}

/// All that [`unpack`] gives, if that is at most `limit` bytes.
pub fn decompress(bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>, Flaw> {
    let Some(format) = Format::of(&bytes) else { return Ok(bytes) };
    let mut content = Vec::new();
    let mut source = unpack(&bytes[..])?.take(limit + 1);
    let kept = source.by_ref().take(limit / 8).read_to_end(&mut content)? as u64;
    // Large content is measured before it is kept, so that a refusal costs little memory.
    let rest = io::copy(&mut source, &mut io::sink())?;
    if kept + rest > limit {
        return Err(Flaw::new(format!(
            "the {} archive holds more than the limit of {} MiB",
            format.name(),
            limit >> 20
        )));
    }
    if rest > 0 {
        content.clear();
        content.reserve_exact((kept + rest) as usize);
        unpack(&bytes[..])?.read_to_end(&mut content)?;
    }
    Ok(content)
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
    fn decoder(self, source: Source) -> io::Result<Source> {
        let source = BufReader::new(source);
        Ok(match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(source)),
            Self::Bzip2 => Box::new(MultiBzDecoder::new(source)),
            Self::Xz => {
                let stream = Stream::new_stream_decoder(XZ_MEMORY, CONCATENATED)?;
                Box::new(XzDecoder::new_stream(source, stream))
            }
        })
    }
}

/// A decoder whose errors name the format.
struct Archive<'a> {
    format: Format,
    decoder: Source<'a>,
}

impl Read for Archive<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|cause| {
            io::Error::other(format!(
                "the {} archive is truncated or damaged ({cause}); download or copy it again",
                self.format.name()
            ))
        })
    }
}
