//! The fingerprint, scaling, and finding files.

use std::collections::HashSet;
use std::fs;

use super::*;
use crate::data::{MAX_BYTES, locate};

#[test]
fn the_fingerprint_never_changes() {
    // From Python's hashlib and struct, following docs/data.md.
    let expected = "7bc096ea95e71e40f4ddc58344215aca5d2258ead7cdb6ed062a41a115bfe9d1";
    assert_eq!(read(LIBSVM).fingerprint(), expected);
}

#[test]
fn the_fingerprint_sees_every_change_of_content() {
    let texts = [
        "1 1:1 2:2\n0 3:3",
        "1 1:1\n0 2:2 3:3",
        "0 1:1 2:2\n1 3:3",
        "0 3:3\n1 1:1 2:2",
        "1 1:1 2:2\n0 4:3",
        "1 1:1 2:2\n0 3:3.0000000000000004",
        "1 1:1 2:2\n0 3:3\n0",
    ];
    let fingerprints: HashSet<_> = texts.iter().map(|text| read(text).fingerprint()).collect();
    assert_eq!(fingerprints.len(), texts.len());
}

#[test]
fn scaling_counts_absent_entries_as_zero_and_sends_constants_to_zero() {
    let data = read("1 1:4 2:5 4:-1e308\n0 2:5 4:1e308\n1 1:1 2:5").scaled_minmax().unwrap();
    let rows: Vec<_> = dense(&data).into_iter().map(|(row, _)| row).collect();
    assert_eq!(rows, [[1.0, 0.0, 0.0, -1.0], [-1.0, 0.0, 0.0, 1.0], [-0.5, 0.0, 0.0, 0.0]]);
    assert_eq!(data.nonzeros(), 5);
}

#[test]
fn a_file_beside_the_study_wins() {
    let (study, data) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let find = |name| locate(name, study.path(), Some(data.path()));
    fs::write(data.path().join("my-rows.gz"), "").unwrap();
    assert_eq!(find("my-rows.gz").unwrap(), data.path().join("my-rows.gz"));
    fs::write(study.path().join("my-rows.gz"), "").unwrap();
    assert_eq!(find("my-rows.gz").unwrap(), study.path().join("my-rows.gz"));

    let message = find("my-rows").unwrap_err().to_string();
    assert!(message.contains(data.path().join("my-rows").to_str().unwrap()), "{message}");
    assert!(message.ends_with("my-rows.gz?"), "{message}");
}

#[test]
fn a_huge_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_BYTES + 1).unwrap();
    let error = crate::data::read(file.path(), &ReadOptions::default()).unwrap_err();
    assert!(error.to_string().ends_with("larger than the limit of 1024 MiB"), "{error}");
}
