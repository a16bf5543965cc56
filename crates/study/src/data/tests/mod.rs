mod archives;
mod columns;
mod downloads;
mod features;
mod labels;
mod libsvm;
mod parquet;
mod properties;
mod sets;
mod spaces;
mod tables;

use super::{Column, DataSet, Labels, ReadOptions, from_bytes};

/// The data set that most tests spell in one way or another.
const ROWS: [([f64; 3], bool); 3] =
    [([1.5, 0.0, -2.0], true), ([0.0, 0.25, 0.0], false), ([3000.0, 0.0, 7.0], true)];
const LIBSVM: &str = "1 1:1.5 3:-2\n-1 2:0.25\n1 1:3000 3:7\n";

fn read_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<DataSet, String> {
    from_bytes(bytes.as_ref().to_vec(), options).map_err(|flaw| flaw.in_file("file"))
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> DataSet {
    read_with(bytes, &ReadOptions::default()).unwrap()
}

fn label(column: Column) -> ReadOptions {
    ReadOptions { label: Some(column), ..ReadOptions::default() }
}

fn positive(label: &str) -> ReadOptions {
    ReadOptions { positive: vec![label.into()], ..ReadOptions::default() }
}

fn chosen(columns: &[&str]) -> Vec<Column> {
    let column = |text: &&str| text.parse().map_or(Column::Name((*text).into()), Column::Position);
    columns.iter().map(column).collect()
}

fn ignore(columns: &[&str]) -> ReadOptions {
    ReadOptions { ignore: chosen(columns), ..ReadOptions::default() }
}

fn classes(data: &DataSet) -> &[bool] {
    let Labels::Classes(classes) = &data.labels else { panic!("the labels are numbers") };
    classes
}

fn dense(data: &DataSet) -> Vec<(Vec<f64>, bool)> {
    let mut rows = vec![vec![0.0; data.features]; data.rows()];
    for (entry, (&column, &value)) in data.columns.iter().zip(&data.values).enumerate() {
        rows[data.row_ends.partition_point(|&end| end <= entry)][column as usize] = value;
    }
    rows.into_iter().zip(classes(data).iter().copied()).collect()
}

/// Asserts that the bytes spell [`ROWS`].
#[track_caller]
fn assert_reads(bytes: impl AsRef<[u8]>, options: &ReadOptions) {
    let text = String::from_utf8_lossy(bytes.as_ref());
    let data = read_with(&bytes, options).unwrap_or_else(|message| panic!("{message}\n{text}"));
    assert_eq!(dense(&data), ROWS.map(|(row, positive)| (row.to_vec(), positive)), "{text}");
    assert_eq!(data.fingerprint(), read(LIBSVM).fingerprint(), "{text}");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, options: &ReadOptions, words: &str) {
    let text = String::from_utf8_lossy(bytes.as_ref());
    let outcome = read_with(&bytes, options);
    assert!(outcome.as_ref().is_err_and(|message| message.contains(words)), "{outcome:?}\n{text}");
}

#[track_caller]
fn assert_noted(data: &DataSet, words: &str) {
    assert!(data.notes.iter().any(|note| note.contains(words)), "{:?}", data.notes);
}
