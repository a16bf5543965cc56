use super::*;

#[test]
fn every_spelling_is_the_same_data() {
    for text in [
        LIBSVM,
        "+1 1:1.5 3:-2\n-1.0 2:.25\n1.0 1:3e3 3:+7\n",
        "1 1:15E-1 3:-2.\n0 2:2.5e-01\n1 1:3.0E+03 3:7\n",
        "2 1:1.5 3:-2\n1 2:0.25\n2 1:3000 3:7\n",
        "4 1:1.5 3:-2\n2 2:0.25\n4 1:3000 3:7\n",
        "1 qid:4 1:1.5 3:-2\n-1 qid:4 2:0.25\n1 qid:9 1:3000 3:7\n",
        "# made at 12:30, by me\n1 1:1.5 3:-2 # 4:4\n  # 1 1:1\n-1 2:0.25#x\n1 1:3000 3:7\n",
        "\n1 1:1.5 3:-2\n\n \t\n-1 2:0.25\n1 1:3000 3:7\n\n",
        " 1\t1:1.5   3:-2 \n-1 \t2:0.25\t\n1 1:3000 3:7  \n",
        "\u{feff}1 1:1.5 3:-2\r\n-1 2:0.25\r\n1 1:3000 3:7\r\n",
        "1 1:1.5 3:-2\r-1 2:0.25\r1 1:3000 3:7",
        "1 3:-2 1:1.5\n-1 2:0.25\n1 3:7 1:3000\n",
        "1 1:1.5 2:0 3:-2\n-1 1:-0 2:0.25 3:0.0\n1 1:3000 3:7\n",
        "1 0:1.5 2:-2\n-1 1:0.25\n1 0:3000 2:7\n",
    ] {
        assert_reads(text, &ReadOptions::default());
    }
}

#[test]
fn a_row_may_have_no_features() {
    let expected = [(vec![0.0], false), (vec![0.0], true), (vec![2.0], true)];
    assert_eq!(dense(&read("-1\n1 qid:2\n1 1:2")), expected);
}

#[test]
fn the_index_base_is_reported_and_can_be_set() {
    assert_noted(&read(LIBSVM), "indices start at 1");
    assert_noted(&read("1 1:1\n-1 0:0"), "indices start at 0");
    let base = |base| ReadOptions { index_base: Some(base), ..ReadOptions::default() };
    assert_eq!(dense(&read_with(LIBSVM, &base(0)).unwrap())[0].0, [0.0, 1.5, 0.0, -2.0]);
    assert_refused("1 1:1\n-1 0:1", &base(1), "line 2: index 0 occurs");
    assert_refused(LIBSVM, &base(2), "0 or 1");
}

#[test]
fn the_feature_count_can_be_set_and_is_no_part_of_the_fingerprint() {
    let features = |count| ReadOptions { features: Some(count), ..ReadOptions::default() };
    let padded = read_with(LIBSVM, &features(5)).unwrap();
    assert_eq!((padded.features, padded.fingerprint()), (5, read(LIBSVM).fingerprint()));
    assert_noted(&read("1 1:1 2:0\n-1"), "`features = 2`");
    assert_refused(LIBSVM, &features(2), "line 1: index 3 needs 3 features");
    assert_refused(LIBSVM, &features(usize::MAX), "limit");
}

#[test]
fn wide_data_stays_sparse() {
    let data = read("1 99000000:1\n-1 1:1\n1");
    assert_eq!((data.features, data.nonzeros()), (99_000_000, 2));
    assert!(data.scaled_minmax().is_err_and(|error| error.to_string().contains("limit")));
}

#[test]
fn a_bad_line_is_refused_by_number() {
    for (line, words) in [
        ("1 2:1 1:1 2:0", "index 2 is repeated"),
        ("1 1:nan", "index 1 has \"nan\", not a finite number"),
        ("1 1:-Inf", "index 1 has \"-Inf\", not a finite number"),
        ("1 1:1e999", "index 1 has \"1e999\""),
        ("1 1:0,5", "index 1 has \"0,5\""),
        ("1 1:red", "index 1 has \"red\""),
        ("1 1:", "index 1 has no value"),
        ("1 1:1 2", "expected index:value"),
        ("1 -1:1", "the index \"-1\" is not a whole number"),
        ("1 4000000000:1", "the index \"4000000000\" exceeds the limit"),
        ("1 qid:1:2", "\"qid:1:2\" is not a query id"),
        ("1:1 2:1", "the label is missing"),
        ("nan 1:1", "the label NaN is not a finite number"),
        ("cat 1:1", "the label \"cat\" is not a number"),
        ("1,2 1:1", "\"1,2\" is not one label"),
        ("2 1:1", "2 is a third class, and the study needs two; set `positive` to one of 1, -1, 2"),
        ("1 1:1\0\0", "there is a zero byte"),
    ] {
        let text = format!("{LIBSVM}\r\n# comment\r{line}\n");
        assert_refused(text, &ReadOptions::default(), &format!("file, line 6: {words}"));
    }
}

#[test]
fn classes_are_two_or_are_made_two() {
    let three = "2 1:1.5 3:-2\n3 2:0.25\n2 1:3000 3:7\n1 1:1\n";
    let data = read_with(three, &positive("+2.0")).unwrap();
    assert_eq!(classes(&data), [true, false, true, false]);
    assert_noted(&data, "the positive class is 2, against 3, 1");
    assert_eq!(classes(&read_with(LIBSVM, &positive("-1")).unwrap()), [false, true, false]);
    assert_refused(three, &positive("4"), "the labels are 2, 3, 1");
    assert_refused("0 1:1\n-0.0 1:2", &positive("0"), "only one class");
    let regression: String = (0..2000).map(|row| format!("{row}.5 1:1\n")).collect();
    assert_refused(regression, &ReadOptions::default(), "set loss = \"squared\"");
}

#[test]
fn other_files_are_named_for_what_they_are() {
    for (bytes, words) in [
        (&b" \n"[..], "the file is empty"),
        (b"# nothing\n", "no rows"),
        (b"1\n-1\n", "no row has a feature"),
        (b"\n<!DOCTYPE HTML>\n<title>404 Not Found</title>", "HTML"),
        (b"[{\"a\": 1, \"y\": 0}]", "JSON"),
        (b"PK\x03\x04\x14\0", "zip archive or a spreadsheet"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"@relation r\n@ATTRIBUTE a real\n@data\n1,0\n", "ARFF"),
        (b"some words\nand some more\n", "neither LIBSVM"),
    ] {
        assert_refused(bytes, &ReadOptions::default(), words);
    }
    assert_refused(LIBSVM, &label(Column::Position(1)), "`label` is for tables");
}
