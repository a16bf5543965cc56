//! Any bytes give sound rows, or a printable message. The first byte chooses the options.

#![no_main]
#![allow(dead_code, reason = "the included modules also serve code that is not fuzzed")]

#[allow(unused_imports, reason = "some exports serve only the Parquet reader")]
#[path = "../../crates/study/src/data/parse/mod.rs"]
mod parse;

use parse::{Column, DataSet, Labels, ReadOptions};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, bytes @ ..] = input else { return };
    let content = parse::decompress(bytes.to_vec(), 1 << 16);
    match content.and_then(|content| parse::text(&content, &options(*choice))) {
        Ok(data) => check(&data),
        Err(flaw) => {
            assert!(flaw.in_file("file").lines().all(|line| !line.contains(char::is_control)));
        }
    }
});

fn options(choice: u8) -> ReadOptions {
    let label = match choice & 7 {
        0..=2 => None,
        3 => Some(Column::Name("a".into())),
        bits => Some(Column::Position(usize::from(bits - 4))),
    };
    ReadOptions {
        label,
        ignore: Vec::from_iter((choice & 32 != 0).then_some(Column::Position(1))),
        numeric_labels: choice & 7 == 2,
        positive: Vec::from_iter(
            (choice & 8 != 0).then(|| if choice & 16 == 0 { "1" } else { "y" }.into()),
        ),
        index_base: (choice & 64 != 0).then_some(u32::from(choice >> 4 & 1)),
        features: (choice & 128 != 0).then_some(3),
        ..ReadOptions::default()
    }
}

fn check(data: &DataSet) {
    match &data.labels {
        Labels::Classes(classes) => {
            assert!(
                classes.len() == data.rows() && classes.contains(&true) && classes.contains(&false)
            );
        }
        Labels::Numbers(labels) => {
            assert!(labels.len() == data.rows() && labels.iter().all(|label| label.is_finite()));
        }
    }
    assert_eq!(data.row_ends.last(), Some(&data.nonzeros()));
    assert!(data.notes.iter().all(|note| !note.contains(char::is_control)));
    for row in 0..data.rows() {
        let (columns, values) = data.row(row);
        assert!(columns.is_sorted_by(|a, b| a < b));
        assert!(columns.iter().all(|&column| (column as usize) < data.features));
        assert!(values.iter().all(|&value| value.is_finite() && value != 0.0));
    }
}
