//! Chosen and categorical columns, gaps, the intercept, and columns by name.

use super::*;
use crate::data::columns_from_bytes;

const PEOPLE: &str = "name,age,region,rooms,female,note,y\n\
    Ann,31,south,10,true,,1\nBob,NA,north,2,false,,0\nCat,44,east,2.0,true,late,1\n\
    Dan,29,north,9,false,,0\nEve,52,south,9,true,,\nFay,38,east,10,true,,0\n";

fn people(columns: &[&str]) -> ReadOptions {
    ReadOptions { columns: Some(chosen(columns)), drop_missing: true, ..ReadOptions::default() }
}

fn named(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.into()).collect()
}

#[test]
fn features_come_in_the_order_chosen_with_an_indicator_for_each_level_but_the_first() {
    let options = ReadOptions {
        categorical: chosen(&["region", "rooms"]),
        intercept: true,
        ..people(&["rooms", "age", "region"])
    };
    let data = read_with(PEOPLE, &options).unwrap();
    assert_eq!(
        data.names,
        ["rooms=9", "rooms=10", "age", "region=north", "region=south", "intercept"]
    );
    let rows = [
        ([0.0, 1.0, 31.0, 0.0, 1.0, 1.0], true),
        ([0.0, 0.0, 44.0, 0.0, 0.0, 1.0], true),
        ([1.0, 0.0, 29.0, 1.0, 0.0, 1.0], false),
        ([0.0, 1.0, 38.0, 0.0, 0.0, 1.0], false),
    ];
    assert_eq!(dense(&data), rows.map(|(row, positive)| (row.to_vec(), positive)));
    assert_noted(
        &data,
        "leaves out 2 of the 6 rows, for their gaps: 1 in column 2 (\"age\"), 1 in",
    );
    assert_noted(&data, "\"north\", \"south\", against \"east\"");
}

#[test]
fn one_message_names_every_unusable_column_and_its_settings_work() {
    let message = read_with(PEOPLE, &ReadOptions::default()).unwrap_err();
    for name in ["name", "age", "region", "note", "y"] {
        assert!(message.contains(&format!("({name:?})")), "{message}");
    }
    let settings = "ignore = [\"name\", \"note\"]\n  categorical = [\"region\"]\n  \
                    missing = \"drop\"   # 2 of the 6 rows";
    assert!(message.ends_with(settings), "{message}");
    let advised = ReadOptions {
        categorical: chosen(&["region"]),
        drop_missing: true,
        ..ignore(&["name", "note"])
    };
    assert_eq!(read_with(PEOPLE, &advised).unwrap().rows(), 4);
}

#[test]
fn a_column_that_is_mostly_gaps_goes_before_the_rows_do() {
    let text = "a,b,c,y\n1,,2,0\n2,,,1\n3,7,4,1\n5,,1,0\n";
    let settings = "ignore = [\"b\"]\n  missing = \"drop\"   # 1 of the 4 rows";
    assert_refused(text, &ReadOptions::default(), settings);
    let slip = "a,b,y\n1,2,0\n#REF!,3,1\n3,4,1\n";
    assert_refused(slip, &ReadOptions::default(), "# better to correct column 1 (\"a\")");
    assert_refused("a,b,y\n1,,0\n,2,1\n", &people(&["a", "b"]), "leaves out 2 of the 2 rows");
}

#[test]
fn choices_that_cannot_be_met_are_refused() {
    let categorical = |columns| ReadOptions { categorical: chosen(columns), ..people(&["age"]) };
    for (options, words) in [
        (people(&["age", "2"]), "has column 2 (\"age\") twice"),
        (people(&["y"]), "`columns` has column 7 (\"y\"), which holds the labels"),
        (people(&["regoin"]), "but the columns are \"region\""),
        (categorical(&["region"]), "add it to `columns`"),
    ] {
        assert_refused(PEOPLE, &options, words);
    }
    assert_refused(LIBSVM, &people(&["1"]), "`columns` is for tables");
    let ids: String = (0..1001).map(|row| format!("k{row},{}\n", row % 2)).collect();
    assert_refused(
        format!("age,y\n{ids}"),
        &categorical(&["age"]),
        "line 1002: column 1 (\"age\") has more levels",
    );
}

#[test]
fn no_two_coefficients_share_a_name() {
    let options = ReadOptions { intercept: true, ..ReadOptions::default() };
    let data = read_with("a,a,a.1,intercept,y\n1,2,3,1,0\n4,5,6,1,1\n", &options).unwrap();
    assert_eq!(data.names, ["a", "a.2", "a.1", "intercept.1", "intercept"]);
    assert_noted(&data, "warning: \"intercept.1\" (the variable x4) is the same in every row");
    assert_eq!(read_with(LIBSVM, &options).unwrap().names, ["x1", "x2", "x3", "intercept"]);
}

#[test]
fn a_heading_that_is_another_variable_gets_a_warning() {
    let data = read("const,x1,x2,y\n1,2,3,0\n1,5,4,1\n");
    assert_noted(&data, "the column headed x2 is the variable x3");
    assert!(!read("x1,x2,y\n2,3,0\n5,4,1\n").notes.concat().contains("warning"));
}

#[test]
fn scaling_spares_the_intercept_and_names_the_constants_that_it_wipes_out() {
    let options = ReadOptions { intercept: true, ..ReadOptions::default() };
    let data = read_with("one,a,y\n1,2,0\n1,6,1\n", &options).unwrap().scaled_minmax().unwrap();
    assert_eq!(dense(&data), [(vec![0.0, -1.0, 1.0], false), (vec![0.0, 1.0, 1.0], true)]);
    assert_noted(&data, "wipes out \"one\" (the variable x1);");
    assert_noted(&data, "those of the scaled columns");
}

#[test]
fn formulas_get_any_column_in_the_rows_that_are_kept() {
    let options = ReadOptions {
        named: named(&["y", "female", "region=east", "age", "score"]),
        ..people(&["rooms"])
    };
    let columns = read_with(PEOPLE, &options).unwrap().named;
    assert_eq!(columns.names, ["age", "region=east", "female", "y"]);
    assert_eq!(columns.values[1], [0.0, 1.0, 0.0, 1.0]);
    assert_eq!(columns.values[2], [1.0, 1.0, 0.0, 1.0]);
    let alone = columns_from_bytes(PEOPLE.into(), &options).unwrap();
    assert_eq!(alone.fingerprint(), columns.fingerprint());

    for (name, words) in
        [("region", "a formula needs numbers"), ("region=west", "such as \"south\"")]
    {
        assert_refused(PEOPLE, &ReadOptions { named: named(&[name]), ..people(&["age"]) }, words);
    }
}

#[test]
fn scenarios_need_a_header_and_no_label() {
    let options = ReadOptions { named: named(&["demand"]), ..ReadOptions::default() };
    let read =
        |text: &str| columns_from_bytes(text.into(), &options).map_err(|flaw| flaw.in_file("file"));
    for text in [
        "demand\n3\n4.5\n",
        "Sales\ndemand\n3\n4.5\n",
        "# demand\n3\n4.5\n",
        "day;demand\nMon;3\nTue;4,5\n",
    ] {
        assert_eq!(read(text).unwrap().values, [[3.0, 4.5]], "{text}");
    }
    assert!(read("3,1\n4,2\n").unwrap_err().contains("line 1: this is a row of data"));
    assert!(read("demand,b\n3,1\n,2\n").unwrap_err().contains("missing = \"drop\""));
}
