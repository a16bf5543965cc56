//! Tests of long studies.
