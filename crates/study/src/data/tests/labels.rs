//! Labels that are alike, and labels that are numbers.

use super::*;

fn table(labels: &[&str]) -> String {
    labels.iter().fold("a,y\n".into(), |text, label| format!("{text}2,{label}\n"))
}

fn several(labels: &[&str]) -> ReadOptions {
    ReadOptions {
        positive: labels.iter().map(|&label| label.into()).collect(),
        ..ReadOptions::default()
    }
}

#[test]
fn labels_that_are_alike_are_pointed_out_and_can_be_joined() {
    for [no, other_no, yes, other_yes] in [
        ["high", "high.", "low", "low."],
        ["<=50K", "<=50K.", ">50K", ">50K."],
        ["No", "no", "Yes", "YES"],
        ["not spam", "not-spam", "spam", "Spam!"],
    ] {
        let text = table(&[no, yes, other_no, other_yes]);
        assert_refused(
            &text,
            &ReadOptions::default(),
            &format!("{no:?}, {other_no:?} differ only in"),
        );
        assert_refused(
            &text,
            &ReadOptions::default(),
            &format!("positive = [{yes:?}, {other_yes:?}]"),
        );
        let joined = read_with(&text, &several(&[yes, other_yes])).unwrap();
        assert_eq!(joined.fingerprint(), read(table(&[no, yes, no, yes])).fingerprint());
        assert!(!joined.notes.concat().contains("warning"));
    }
}

#[test]
fn parting_labels_that_are_alike_gets_a_warning() {
    let parted = read_with(table(&["high", "low", "high."]), &positive("high")).unwrap();
    assert_noted(&parted, "to join them, set positive = [\"high\", \"high.\"]");
    assert_noted(&read(table(&["high", "high."])), "warning: the labels \"high.\" and \"high\"");
    let grades = read_with(table(&["A+", "A-", "A"]), &positive("A")).unwrap();
    assert!(!grades.notes.concat().contains("warning"));
    assert_refused(table(&["a", "b"]), &several(&["a", "b"]), "only one class");
    assert_refused(table(&["a", "b", "c"]), &several(&["a", "d"]), "`positive` has \"d\"");
}

#[test]
fn numeric_labels_are_kept_and_fingerprinted() {
    let numeric = ReadOptions { numeric_labels: true, ..ReadOptions::default() };
    let data = read_with(table(&["1.5", "-0", "-3e2"]), &numeric).unwrap();
    assert_eq!(data.labels, Labels::Numbers(vec![1.5, 0.0, -300.0]));
    // From Python's hashlib and struct, following docs/data.md.
    assert_eq!(
        data.fingerprint(),
        "24273f3d4973d4f53922ea0d2f4072825eb9a30f9b4150135c72cc9c91d832b7"
    );
    assert_eq!(
        read_with("1.5 1:2\n0 1:2\n-300 1:2", &numeric).unwrap().fingerprint(),
        data.fingerprint()
    );

    assert_refused(table(&["1", "NA"]), &numeric, "line 3: column 2 (\"y\") has \"NA\", a missing");
    assert_refused(table(&["1", "high"]), &numeric, "line 3: the label \"high\" is not a plain");
    assert_refused(table(&["1", "2.5", "3"]), &ReadOptions::default(), "set loss = \"squared\"");
    let by_position = ReadOptions { label: Some(Column::Position(3)), ..numeric };
    assert_refused("NA,NA,0.5\n1,2,0.7\n3,4,0.9\n", &by_position, "line 1: column 1");
}
