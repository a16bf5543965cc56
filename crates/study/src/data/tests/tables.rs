use super::*;

const CSV: &str = "a,b,c,label\n1.5,0,-2,1\n0,0.25,0,0\n3000,0,7,1\n";
const HEADERLESS: &str = "1.5,0,-2,y\n0,0.25,0,n\n3000,0,7,y\n";

#[test]
fn every_spelling_is_the_same_data() {
    let semicolons = CSV.replace(',', ";");
    for text in [
        CSV,
        &CSV.replace(',', "\t"),
        &CSV.replace(',', "|"),
        &CSV.replace(',', " , "),
        &CSV.replace(',', ",\t"),
        &CSV.replace('\n', "\r"),
        &CSV.replace('\n', ",\r\n"),
        &CSV.replace('\n', "\n\n,,,\n  \n"),
        &CSV.replace('-', "−"),
        &CSV.replace("label", "Class"),
        &CSV.replace("label", " TARGET"),
        &CSV.replace("a,b,c", "0,1,2"),
        &CSV.replace("a,b,c", "PAR1,PAR2,PAR3"),
        &CSV.replace("a,b", "\"a,\nin cm\",b"),
        &CSV.lines().map(|line| format!(",,{line}\n")).collect::<String>(),
        &format!("\u{feff}{}", CSV.trim_end()),
        &format!("Results 2024, as of 12:30\n\n{CSV}"),
        &format!("Results,,,\nRows,3,,\nTarget,sales,,\n,,,\n{CSV}"),
        &format!("size,size,other,other\n{CSV}"),
        &format!("# {CSV}"),
        &semicolons,
        &format!("sep=;\n{}", semicolons.replace('.', ",")),
        &CSV.replace(',', "\t").replace('.', ","),
        "a,b,c,y\n\"1,5\",0,-2,\"1,0\"\n0,\"0,25\",0,0\n3000,0,7,1\n",
        "\"a\", \"b\", \"c\", \"y\"\n\"1.5\", \"0\", \"-2\", \"y\"\n0,0.25,0,\"n\"\n3e3,0,7,y\n",
        "Y,a,b,c\nyes,1.5,0,-2\nNo,0,0.25,-0\nyes,3000,False,7\n",
        "a,class,b,c\n1.5,+,0,-2\n0,-,0.25,0\n3000,+,0,7\n",
        ",a,b,c,label\n2,1.5,0,-2,True\n0,0,0.25,0,False\n1,3000,0,7,True\n",
        ",0,1,2,target\n0,1.5,0,-2,1\n1,0,0.25,0,0\n2,3000,0,7,1\n",
        "Unnamed: 0,a,b,c,label\n0,1.5,0,-2,1\n1,0,0.25,0,0\n2,3000,0,7,1\n",
    ] {
        assert_reads(text, &ReadOptions::default());
    }
}

#[test]
fn encodings_are_recognised() {
    let text = CSV.replace(',', "\t").replace("b\t", "größe\t").replace('\n', "\r\n");
    for mark in ["\u{feff}", ""] {
        let units: Vec<u16> = format!("{mark}{text}").encode_utf16().collect();
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = units.iter().copied().flat_map(order).collect();
            assert_reads(&bytes, &ReadOptions::default());
            assert_refused(&bytes[..bytes.len() - 1], &ReadOptions::default(), "truncated");
        }
    }
    let legacy = b"a;b;c;y\n1,5;0;-2;gr\xfcn\n0;0,25;0;rot\n3000;0;7;gr\xfcn\n";
    assert_reads(legacy, &positive("grün"));
}

#[test]
fn the_label_column_is_chosen_or_asked_for() {
    let (last, default) = (label(Column::Position(4)), ReadOptions::default());
    let named = |name: &str| label(Column::Name(name.into()));
    let unusual = CSV.replace("label", "Outcome");
    for text in [
        CSV,
        &unusual,
        &format!("Title\n{unusual}"),
        HEADERLESS,
        &format!("Title\n{HEADERLESS}"),
        &HEADERLESS.replace(',', ";").replace('.', ","),
    ] {
        assert_reads(text, &last);
    }
    assert_reads(&unusual, &named("outcome"));
    assert_reads(CSV.replace("a,b,c,label", "0,1,2,3"), &named("3"));
    assert_reads(CSV.replace("a,b", "x,y"), &named("label"));

    assert_refused(CSV.replace("a,b", "x,y"), &default, "column 2 (\"y\"), column 4 (\"label\")");
    assert_refused(&unusual, &default, "set `label` to the name or position");
    assert_refused(&unusual, &named("result"), "the columns are \"a\", \"b\", \"c\", \"Outcome\"");
    assert_refused(HEADERLESS, &default, "no header; set `label`");
    assert_refused(CSV, &label(Column::Position(0)), "from 1 to 4");
    assert_refused(CSV, &label(Column::Position(5)), "from 1 to 4");
    assert_refused(CSV.replace("a,b,c,label", "0,1,2,3"), &last, "line 1: this could be data");
}

#[test]
fn a_bad_row_is_refused_by_line_wherever_it_is() {
    for (row, words) in [
        ("1,,2,y", "is empty"),
        (",,,y", "is empty"),
        ("1,NaN,2,y", "has NaN, a missing value"),
        ("1,inf,2,y", "not a finite number"),
        ("NA,NA,NA,y", "a missing value"),
        ("red,big,2,y", "text, not a number"),
        ("\"1,234.5\",1,2,y", "thousands separators"),
        ("1,2,3,", "is empty"),
        ("1,2,3,?", "has \"?\", a missing value"),
        ("1,2,3,\"y", "closing quote"),
    ] {
        let options = ReadOptions { positive: vec!["y".into()], ..label(Column::Position(4)) };
        for (above, below, line) in [
            ("", HEADERLESS, 1),
            ("a,b,c,d\n\n", HEADERLESS, 3),
            ("a,b,c,class\r\n", HEADERLESS, 2),
            (HEADERLESS, HEADERLESS, 4),
        ] {
            let text = format!("{above}{row}\n{below}");
            assert_refused(&text, &options, &format!("line {line}: "));
            assert_refused(&text, &options, words);
        }
    }
}

#[test]
fn a_table_of_the_wrong_shape_is_refused() {
    for (text, words) in [
        (&*format!("{CSV}1,2\n"), "line 5: the table has 4 columns, but this row has only 2"),
        (&CSV.replace('.', ","), "line 2: the table has 4 columns, but this row has 5"),
        (&CSV.replace("l\n", "l\ncm,cm,kg,\n"), "line 2: column 1 (\"a\") has \"cm\""),
        (&format!("{CSV}{CSV}"), "line 5: column 1 (\"a\") has \"a\""),
        (&format!("{CSV}1,2,3,other\n"), "line 5: the labels mix numbers and text"),
        (&CSV.replace(",b,", ",,"), "column 2 has values but no heading"),
        (&CSV.replacen('a', "", 1), "line 2: column 1 has no heading, and 1.5 is not"),
        ("colour,size,class\nred,big,a\nblue,small,b\n", "line 2: column 1 (\"colour\")"),
        (&format!("a,b,c,y\n-,-,-,y\n{HEADERLESS}"), "line 2: column 1"),
        ("a,b,label\n", "no rows"),
        (&"1,".repeat(5 << 20), "line 1: the line is longer than the limit of 8 MiB"),
        (&format!("a,y,\n{}1,0,5\n", "1,1,\n".repeat(300)), "line 302: column 3 has a value"),
    ] {
        assert_refused(text, &ReadOptions::default(), words);
    }
    assert_refused(format!("1.5\n{HEADERLESS}"), &label(Column::Position(4)), "line 1: ");
    assert_refused("a,y\n1,yes\n2,no\n3,Yes\n", &positive("yes"), "line 4: the labels \"yes\" and");
    assert_refused(CSV, &ReadOptions { features: Some(4), ..ReadOptions::default() }, "has 3");
    assert_refused(CSV, &ReadOptions { index_base: Some(0), ..ReadOptions::default() }, "LIBSVM");
}

#[test]
fn a_mark_that_could_separate_thousands_is_not_guessed_at() {
    for (text, words) in [
        ("a,y\n\"1,234\",1\n5,0\n", "line 2: \"1,234\" is ambiguous"),
        ("a\ty\n5\t0\n1,234\t1\n", "line 3: \"1,234\" is ambiguous"),
        ("a;y\n1,234;1\n5;0\n", "line 2: \"1,234\" is ambiguous"),
        ("a;y\n1.234;1\n5;0\n", "line 2: \"1.234\" is ambiguous"),
        ("a;y\n1.234;1\n5,5;0\n", "line 3: \"5,5\" here and \"1.234\" on line 2 disagree"),
    ] {
        assert_refused(text, &ReadOptions::default(), words);
    }
    for text in ["a\ty\n1,234\t1\n0,125\t0\n", "a;y\n1.234;1\n0.5;0\n"] {
        assert_eq!(read(text).values[0], 1.234, "{text}");
    }
}

#[test]
fn every_choice_is_noted() {
    let data = read("Title\n;a;y\n0;1,5;cat\n1;2;dog\n");
    for words in ["above line 2", "row numbers", "column 3", "decimal marks", "class is \"dog\""] {
        assert_noted(&data, words);
    }
    assert_noted(&read_with(HEADERLESS, &label(Column::Position(4))).unwrap(), "line 1 is data");
    assert_noted(&read("id,y\n0,1\n1,0\n2,1\n3,1\n4,0\n"), "identifier");
}

#[test]
fn a_first_row_of_data_is_no_header_however_much_text_it_has() {
    let rows = "52,blue,south,dog,2.5,yes\n44,red,north,dog,0.5,yes\n29,green,east,cat,1.0,no\n";
    let by_position =
        ReadOptions { categorical: chosen(&["2", "3", "4"]), ..label(Column::Position(6)) };
    for first in ["31,red,north,cat,1.5,no", "31,pink,west,eel,1.5,no"] {
        let text = format!("{first}\n{rows}");
        assert_eq!(read_with(&text, &by_position).unwrap().rows(), 4);
        assert_refused(&text, &ReadOptions::default(), "line 1: the table has no header");
        assert_refused(
            &text,
            &ReadOptions { ignore: chosen(&["red"]), ..by_position.clone() },
            "no header",
        );
        assert_refused(text.replace(",no", ",y"), &ReadOptions::default(), "no header");
    }
    assert_refused(format!("31,,north,cat,,no\n{rows}"), &by_position, "line 1: column 2 is empty");
    assert_refused("red,cat,y\nblue,dog,n\nred,dog,y\n", &ReadOptions::default(), "no header");
    let headed = read_with(format!("age,colour,side,pet,size,ill\n{rows}"), &by_position).unwrap();
    assert_eq!((headed.rows(), &*headed.names[1]), (3, "colour=green"));
}

#[test]
fn lines_are_counted_and_kept_whole_across_blocks() {
    for end in ["\n", "\r\n", "\r"] {
        let rows: String =
            (0..30_000).map(|row| format!("{row}.5,größe,{}{end}", row % 2)).collect();
        let text = format!("a,b,y{end}{rows}");
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let data = read_with(utf16, &ignore(&["b"])).unwrap();
        assert!(data.values.iter().copied().eq((0..30_000).map(|row| f64::from(row) + 0.5)));
        assert_refused(format!("{text}1,2"), &ignore(&["b"]), "line 30002: the table has 3");
    }
}

#[test]
fn a_cell_may_span_lines_unless_it_could_hide_a_row() {
    let row = |row: u32| format!("{row}.5,\"One line,\n\nand \"\"another\"\"\",{}\n", row % 2);
    let text = "a,note,y\n".to_owned() + &(0..30_000).map(row).collect::<String>();
    assert_eq!(read_with(&text, &ignore(&["note"])).unwrap().rows(), 30_000);
    let strays = format!("{text}1,\"tall,0\n2,5\",1\n");
    assert_refused(strays, &ignore(&["note"]), "line 90002: a quoted cell runs past");
}
