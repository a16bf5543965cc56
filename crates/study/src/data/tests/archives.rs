use std::io::Read;

use super::*;
use crate::data::parse::decompress;

type Compressor = fn(&[u8]) -> Vec<u8>;

const COMPRESSORS: [Compressor; 3] = [
    |bytes| drain(flate2::read::GzEncoder::new(bytes, flate2::Compression::fast())),
    |bytes| drain(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast())),
    |bytes| drain(liblzma::read::XzEncoder::new(bytes, 0)),
];

fn drain(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn archives_of_one_stream_or_several_are_read_whole() {
    for compress in COMPRESSORS {
        let (head, tail) = LIBSVM.as_bytes().split_at(23);
        let whole = compress(LIBSVM.as_bytes());
        assert_reads(&whole, &ReadOptions::default());
        assert_reads([compress(head), compress(tail)].concat(), &ReadOptions::default());
        assert_reads(compress(&whole), &ReadOptions::default());
        assert_refused(compress(&compress(&whole)), &ReadOptions::default(), "more than 2 times");
    }
}

#[test]
fn an_archive_cut_anywhere_inside_a_stream_is_refused() {
    for compress in COMPRESSORS {
        let stream = compress(LIBSVM.as_bytes());
        let two = stream.repeat(2);
        for length in (5..two.len()).filter(|&length| length != stream.len()) {
            assert_refused(&two[..length], &ReadOptions::default(), "truncated or damaged");
        }
    }
}

#[test]
fn decompression_stops_at_its_limit() {
    for compress in COMPRESSORS {
        let archive = compress(&vec![b'\n'; 1 << 20]);
        assert_eq!(decompress(archive.clone(), 1 << 20).unwrap().len(), 1 << 20);
        let flaw = decompress(archive.repeat(2), 1 << 20).unwrap_err();
        assert!(flaw.in_file("file").contains("more than the limit of 1 MiB"));
    }
}
