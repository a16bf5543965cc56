//! Results on disk.
//!
//! A folder holds a manifest, which says what was studied, and the parts, which hold each case's
//! runs. Everything else in it is derived from those two.

mod arithmetic;
mod difference;
mod encoding;
pub mod files;
mod folder;
mod layout;
mod manifest;
mod merge;
mod migration;
mod parquet;
mod part;
mod reading;
mod reusable;
mod shard;
mod table;
mod trials;

pub use difference::changed_inputs;
pub use files::{
    remove_each, remove_if_present, spreadsheet_text, write_atomically, write_csv, write_named,
};
pub use folder::{Contents, Folder};
pub use layout::{Layout, encode_candidate, encode_run};
pub use manifest::{Manifest, Origin, Role, StoredCase};
pub use merge::Shards;
pub use parquet::verify_tables;
pub use part::{Part, Survey};
pub use reading::{CaseResults, Endings, Results};
pub use reusable::{Reusable, copy_runs};
pub use shard::Shard;
pub use table::Table;
pub use trials::{TrialResults, TrialRun};
