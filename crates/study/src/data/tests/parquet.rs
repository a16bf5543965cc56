use polars::prelude::{DataFrame, DataType, ParquetCompression, ParquetWriter, df};

use super::*;

fn bytes(mut frame: DataFrame) -> Vec<u8> {
    let mut bytes = Vec::new();
    let writer = ParquetWriter::new(&mut bytes).with_compression(ParquetCompression::Uncompressed);
    writer.finish(&mut frame).unwrap();
    bytes
}

/// The features of [`ROWS`] in three types, and more columns after them.
fn with(more: DataFrame) -> Vec<u8> {
    let features =
        df!("a" => [1.5, 0.0, 3000.0], "b" => [0.0, 0.25f32, 0.0], "c" => [-2i64, 0, 7]).unwrap();
    bytes(features.hstack(more.columns()).unwrap())
}

#[test]
fn labels_of_every_type_give_the_same_data() {
    for labels in [
        df!("label" => [1i8, -1, 1]),
        df!("Y" => [true, false, true]),
        df!("class" => ["yes", "no", "yes"]),
        df!("class" => ["10", "9", "10"]),
        df!("target" => [4.0, 2.0, 4.0], "__index_level_0__" => [7, 3, 5]),
    ] {
        assert_reads(with(labels.unwrap()), &ReadOptions::default());
    }
    let unusual = with(df!("outcome" => [false, true, false]).unwrap());
    assert_reads(
        &unusual,
        &ReadOptions { positive: vec!["False".into()], ..label(Column::Position(4)) },
    );
    assert_refused(&unusual, &ReadOptions::default(), "set `label`");
}

/// `pandas/write.py` wrote these files.
#[test]
fn the_index_of_a_pandas_table_is_no_feature_whatever_it_holds() {
    assert_reads(include_bytes!("pandas/named-index.parquet"), &ReadOptions::default());
    assert_reads(include_bytes!("pandas/dated-index.parquet"), &ReadOptions::default());
}

#[test]
fn half_floats_are_read_and_other_types_can_be_ignored() {
    let file = include_bytes!("pandas/types.parquet");
    assert_reads(file, &ignore(&["day", "price", "tags"]));
    assert_refused(file, &ignore(&["day"]), "ignore = [\"day\", \"price\", \"tags\"]");
}

#[test]
fn bad_columns_are_refused() {
    let mut binary = df!("d" => ["1", "2", "3"], "y" => [1, 0, 1]).unwrap();
    binary.try_apply("d", |column| column.cast(&DataType::Binary)).unwrap();
    for (more, words) in [
        (df!("d" => [Some(1), None, None], "y" => [1, 0, 1]), "row 2: column 4 (\"d\") has NaN"),
        (df!("d" => [1.0, 1.0, f64::INFINITY], "y" => [1, 0, 1]), "row 3: column 4"),
        (df!("d" => ["1", "b", "3"], "y" => [1, 0, 1]), "row 2: column 4 (\"d\") has \"b\""),
        (df!("y" => [Some("a"), None, Some("b")]), "row 2: column 4 (\"y\") is empty"),
        (Ok(binary), "column 4 (\"d\") holds"),
    ] {
        assert_refused(with(more.unwrap()), &ReadOptions::default(), words);
    }
}

#[test]
fn damage_is_an_error_and_never_a_panic() {
    let whole = with(df!("y" => ["yes", "no", "yes"]).unwrap());
    assert_refused(&whole[..whole.len() - 1], &ReadOptions::default(), "truncated or damaged");
    let refusals = (0..whole.len()).filter(|&at| {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x04;
        read_with(damaged, &ReadOptions::default()).is_err()
    });
    assert!(refusals.count() > 100);
}
