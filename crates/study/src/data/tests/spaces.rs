use super::*;

const ROWS: &str = "1.5 0 -2 1\n0 0.25 0 0\n3000 0 7 1\n";

#[test]
fn every_spelling_with_a_header_is_the_same_data() {
    let r = "\"a\" \"b b\" \"c\" \"label\"\n\"7\" 1.5 0 -2 1\n\"2\" 0 0.25 0 0\n\"5\" 3000 0 7 1\n";
    for text in [
        &*format!("a b c label\n{ROWS}"),
        &format!("# a b c label\n{ROWS}# The end, after 3 rows\n"),
        &format!("#a b c label\n{ROWS}"),
        &format!("# Made on 2024 01 02\n# 9 9 9 0\n# a, b,c,label\n{ROWS}"),
        &format!("# not a header y\na b c label\n{ROWS}"),
        &format!("Results, as of 12:30\n\na b c label\n{ROWS}"),
        &format!("a b c label\n{}", ROWS.replace('.', ",")),
        "     a     b   c  label \r\n   1.5     0  -2      1 \r\n     0  0.25   0      0\r\n  3000     0   7      1",
        "      a     b  c  label\n0   1.5  0.00 -2   True\n1   0.0  0.25  0  False\n2  3e3  0.00  7   True",
        "a b c y\n1.5 0 -2 \"very, good\"\n0 0.25 0 bad\n3000 0 7 \"very, good\"\n",
        r,
        &r.replace("\"7\"", "\"Mazda RX4\""),
        &format!("\"\" {r}"),
        &r.replace(' ', "\t"),
        &r.replace(' ', ","),
    ] {
        assert_reads(text, &ReadOptions::default());
    }
}

#[test]
fn without_a_header_no_row_is_lost_or_gained() {
    let numpy = "1.500000000000000000e+00 0.000000000000000000e+00 -2.000000000000000000e+00 1.0e+00\n\
                 0.000000000000000000e+00 2.500000000000000000e-01 0.000000000000000000e+00 0.0e+00\n\
                 3.000000000000000000e+03 0.000000000000000000e+00 7.000000000000000000e+00 1.0e+00\n";
    for text in [ROWS, numpy, &format!("# 9 9 9 0\n{ROWS}"), &format!("My own data\n{ROWS}")] {
        assert_reads(text, &label(Column::Position(4)));
    }
    assert_refused(numpy, &ReadOptions::default(), "no header; set `label`");
}

#[test]
fn a_gap_or_a_space_in_a_cell_is_refused() {
    for (text, words) in [
        (
            format!("a b c label\n{ROWS}1     2 0\n"),
            "line 5: the table has 4 columns, but this row has 3",
        ),
        (format!("a in cm b c label\n{ROWS}"), "needs quotes"),
        (format!("a b label\n{ROWS}"), "line 2: the table has 3 columns, but this row has 4"),
        (
            format!("a b c label\n{ROWS}1 NA 2 0\n"),
            "line 5: column 2 (\"b\") has \"NA\", a missing",
        ),
    ] {
        assert_refused(text, &ReadOptions::default(), words);
    }
}

#[test]
fn spaces_in_a_cell_do_not_make_a_spaced_table() {
    let rows = "1 High St 4,1.5,0,-2,1\n2 Low St 5,0,0.25,0,0\n3 Old St 6,3000,0,7,1\n";
    let csv = format!("address,a,b,c,y\n{rows}");
    for delimiter in [",", "\t", ";", " | "] {
        assert_reads(csv.replace(',', delimiter), &ignore(&["address"]));
    }
    let times: String = ROWS.lines().map(|row| format!("2024-01-02 12:30 {row}\n")).collect();
    assert_reads(format!("day time a b c y\n{times}"), &ignore(&["day", "time"]));
}
