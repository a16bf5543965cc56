//! Random data written in random ways, and random damage.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::*;

type Rows = Vec<(Vec<f64>, bool)>;

/// The first row ends in a nonzero, and the first two rows differ in class.
fn rows() -> impl Strategy<Value = Rows> {
    use prop::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL};
    let value = prop_oneof![
        Just(0.0),
        (-9999..9999).prop_map(|thousandths| f64::from(thousandths) / 1000.0),
        POSITIVE | NEGATIVE | NORMAL | SUBNORMAL,
    ];
    let row = move |width| (prop::collection::vec(value.clone(), width), any::<bool>());
    (1..6usize).prop_flat_map(move |width| prop::collection::vec(row(width), 2..8)).prop_map(
        |mut rows| {
            *rows[0].0.last_mut().unwrap() = 0.5;
            rows[1].1 = !rows[0].1;
            rows
        },
    )
}

fn as_libsvm(rows: &Rows, labels: [&str; 2], zeros: bool, end: &str) -> String {
    let line = |(values, positive): &(Vec<f64>, bool)| {
        let entries = values.iter().enumerate().rev().filter(|&(_, &value)| zeros || value != 0.0);
        let pairs: String = entries.map(|(i, value)| format!(" {}:{value:E}", i + 1)).collect();
        format!("{}{pairs}{end}", labels[usize::from(*positive)])
    };
    rows.iter().map(line).collect()
}

fn as_table(rows: &Rows, labels: [&str; 2], at: usize, delimiter: &str, mark: &str) -> String {
    let line = |(values, positive): &(Vec<f64>, bool)| {
        let mut cells: Vec<_> =
            values.iter().map(|v| format!("{v:?}").replace('.', mark)).collect();
        cells.insert(at, labels[usize::from(*positive)].into());
        cells.join(delimiter) + "\n"
    };
    rows.iter().map(line).collect()
}

const PIECES: &[&str] = &[
    "", "0", "1", "-", ".", "e9", ":", ",", ";", "\t", " ", "\n", "\r", "\"", "#", "y", "nan", "é",
];

proptest! {
    #![proptest_config(Config {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn libsvm_text_is_read_back_exactly(
        rows in rows(),
        labels in select(&[["-1", "+1"], ["0.0", "1.0"], ["2", "4"]][..]),
        zeros: bool,
        end in select(&["\n", " \r\n", "\r", " # a, b\n\n"][..]),
    ) {
        prop_assert_eq!(dense(&read(as_libsvm(&rows, labels, zeros, end))), rows);
    }

    #[test]
    fn a_table_is_read_back_exactly(
        rows in rows(),
        labels in select(&[["0", "1"], ["n", "y"], ["\"bad; very\"", "good"]][..]),
        (delimiter, mark) in select(&[(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("   ", ",")][..]),
        title in select(&["", "A title\n\n"][..]),
        at: Index,
        has_header: bool,
    ) {
        let width = rows[0].0.len();
        let at = at.index(width + 1);
        let (header, options) = if has_header {
            let mut names = vec!["size"; width];
            names.insert(at, "y");
            (names.join(delimiter) + "\n", ReadOptions::default())
        } else {
            (String::new(), label(Column::Position(at + 1)))
        };
        let text = format!("{title}{header}{}", as_table(&rows, labels, at, delimiter, mark));
        let data = read_with(&text, &options).map_err(|why| TestCaseError::fail(why + &text))?;
        prop_assert_eq!(data.fingerprint(), read(as_libsvm(&rows, ["0", "1"], false, "\n")).fingerprint());
        prop_assert_eq!(dense(&data), rows);
    }

    #[test]
    fn damaged_text_is_refused_or_read_as_sound_rows(
        rows in rows(),
        is_table: bool,
        edits in prop::collection::vec((any::<Index>(), select(PIECES)), 1..4),
    ) {
        let (mut bytes, options) = if is_table {
            (as_table(&rows, ["0", "1"], 0, ",", ".").into_bytes(), label(Column::Position(1)))
        } else {
            (as_libsvm(&rows, ["0", "1"], true, "\n").into_bytes(), ReadOptions::default())
        };
        for (at, piece) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..=at, piece.bytes());
        }
        match read_with(bytes, &options) {
            Err(message) => prop_assert!(!message.replace('\n', "").contains(char::is_control)),
            Ok(data) => {
                prop_assert!((1..data.rows()).contains(&data.positives().unwrap()));
                prop_assert!(data.values.iter().all(|value| value.is_finite() && *value != 0.0));
                prop_assert!(data.columns.iter().all(|&column| (column as usize) < data.features));
                prop_assert!((0..data.rows()).all(|row| data.row(row).0.is_sorted_by(|a, b| a < b)));
            }
        }
    }
}
