//! Columns as Parquet pages.
//!
//! Left to itself polars hashes every value to see whether a dictionary would pay, which takes
//! longer than all the rest of writing a table. Here the answer is known from the type.

use polars::prelude::*;
use polars_arrow::array::{DictionaryArray, PrimitiveArray};
use polars_parquet::read::ParquetError;
use polars_parquet::write::{
    CompressionOptions, Compressor, DynIter, DynStreamingIterator, Encoding,
    FallibleStreamingIterator, ParquetType, RowGroupIterColumns, Version, WriteOptions,
    array_to_columns,
};

/// One row group, with no compression, since random digits do not compress.
pub(super) fn row_group(
    columns: Vec<Column>,
    types: &[ParquetType],
) -> PolarsResult<RowGroupIterColumns<'static, PolarsError>> {
    let statistics = StatisticsOptions::empty();
    let compression = CompressionOptions::Uncompressed;
    let options =
        WriteOptions { statistics, compression, version: Version::V1, data_page_size: None };
    let mut chunks = Vec::new();
    for (column, kind) in std::iter::zip(columns, types) {
        let is_key = matches!(column.dtype(), DataType::String | DataType::Int64);
        let encoding = if is_key { Encoding::RleDictionary } else { Encoding::Plain };
        let array = match column.as_scalar_column().filter(|_| is_key) {
            Some(constant) => {
                let value = constant.as_single_value_series().to_arrow(0, CompatLevel::newest());
                DictionaryArray::try_from_keys(
                    PrimitiveArray::from_vec(vec![0u32; column.len()]),
                    value,
                    false,
                )?
                .boxed()
            }
            None => column.rechunk_to_arrow(CompatLevel::newest()),
        };
        for pages in array_to_columns(array, kind.clone(), options, &[encoding])? {
            // Pages are made lazily, and must be made here, on the thread that was given the work.
            let pages =
                pages.collect::<PolarsResult<Vec<_>>>()?.into_iter().map(Ok::<_, ParquetError>);
            let pages = Compressor::new_from_vec(pages, compression, Vec::new());
            chunks.push(Ok(DynStreamingIterator::new(pages.map_err(PolarsError::from))));
        }
    }
    Ok(DynIter::new(chunks.into_iter()))
}
