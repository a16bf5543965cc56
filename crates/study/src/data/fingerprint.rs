//! A data set's identity.

use sha2::{Digest, Sha256};

use super::{DataSet, Labels, NamedColumns};

impl DataSet {
    /// A SHA-256 of the labels and nonzero entries, in hexadecimal. Stored results hold it, so
    /// its definition must never change.
    ///
    /// It leaves out the feature count, because a LIBSVM file cannot show trailing columns that
    /// are always zero.
    pub fn fingerprint(&self) -> String {
        let (mut hash, mut bytes) = (Sha256::new(), Vec::new());
        for row in 0..self.rows() {
            let (columns, values) = self.row(row);
            bytes.clear();
            match &self.labels {
                Labels::Classes(positive) => bytes.push(u8::from(positive[row])),
                Labels::Numbers(labels) => {
                    bytes.push(2);
                    bytes.extend_from_slice(&labels[row].to_le_bytes());
                }
            }
            bytes.extend_from_slice(&(columns.len() as u32).to_le_bytes());
            for (column, value) in columns.iter().zip(values) {
                bytes.extend_from_slice(&column.to_le_bytes());
                bytes.extend_from_slice(&value.to_le_bytes());
            }
            hash.update(&bytes);
        }
        format!("{:x}", hash.finalize())
    }
}

impl NamedColumns {
    /// A SHA-256 of the names and values, in hexadecimal. Stored results hold it too.
    pub fn fingerprint(&self) -> String {
        let mut columns: Vec<_> = self.names.iter().zip(&self.values).collect();
        columns.sort_by_key(|(name, _)| *name);
        let mut hash = Sha256::new_with_prefix((self.rows as u64).to_le_bytes());
        for (name, values) in columns {
            hash.update((name.len() as u64).to_le_bytes());
            hash.update(name);
            values.iter().for_each(|value| hash.update(value.to_le_bytes()));
        }
        format!("{:x}", hash.finalize())
    }
}
