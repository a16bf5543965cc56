//! Columns that are no features.

use super::*;

const HEADER: &str = "id,day,a,note,b,c,label\n";
const ROWS: &str =
    "k1,2024-01-02,1.5,,0,-2,1\nk2,2024-01-03,0,\"1,5\",0.25,0,0\nk3,NA,3000,x,0,7,1\n";

#[test]
fn an_ignored_column_may_hold_anything() {
    let table = format!("{HEADER}{ROWS}");
    for columns in [&["id", "day", "note"][..], &["1", "2", "4"], &["NOTE", "2", " id", "1"]] {
        assert_reads(&table, &ignore(columns));
        assert_reads(format!("A title\n{table}"), &ignore(columns));
    }
    assert_noted(&read_with(&table, &ignore(&["1", "2", "4"])).unwrap(), "column 4 (\"note\")");
    assert_reads(table.replace("day", "y"), &ignore(&["id", "y", "note"]));
    assert_reads(table.replace("day", "id").replace("note", ""), &ignore(&["id", "4"]));
}

#[test]
fn ignored_text_does_not_turn_the_first_row_into_a_header() {
    let rows = "p,q,r,s,1.5,0,-2,yes\nt,u,v,w,0,0.25,0,no\nx,x,x,x,3000,0,7,yes\n";
    assert_reads(
        rows,
        &ReadOptions { label: Some(Column::Position(8)), ..ignore(&["1", "2", "3", "4"]) },
    );
}

#[test]
fn a_refusal_says_what_to_ignore() {
    let table = format!("{HEADER}{ROWS}");
    for (columns, words) in [
        (&[][..], "3 columns cannot be used as they are:\n  line 2: column 1 (\"id\") has \"k1\""),
        (&["2"], "ignore = [\"day\", \"id\", \"note\"]"),
        (&["name"], "`ignore` has \"name\", but the columns are \"id\", \"day\""),
        (&["8"], "from 1 to 7"),
        (&["label"], "column 7 (\"label\"), which holds the labels"),
    ] {
        assert_refused(table.replace("1,5", "a,b"), &ignore(columns), words);
    }
    assert_refused(
        ROWS.replace("1,5", "b"),
        &label(Column::Position(7)),
        "line 1: column 1 has \"k1\"",
    );
    assert_refused(table.replacen("id", "", 1), &ignore(&["day", "note"]), "\"note\", 1]");
    assert_refused(LIBSVM, &ignore(&["1"]), "`ignore` is for tables");
}

#[test]
fn an_identifier_is_pointed_out_in_any_column() {
    let rows = "0.5,11,907,3,1\n0.5,12,4,8,0\n2,13,66,1,1\n1,14,0,2,0\n1,15,31,7,1\n";
    let data = read(format!("a,row,PatientID,acid,y\n{rows}"));
    let warnings: Vec<_> = data.notes.iter().filter(|note| note.starts_with("warning")).collect();
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[0].ends_with("[\"row\"]") && warnings[1].ends_with("[\"PatientID\"]"));
}
