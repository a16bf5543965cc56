//! Data files, through `inspect`, `run` and `fetch`.

mod advice;
mod fetching;
mod tables;

use crate::support::{Reply, Sandbox};

const LIBSVM: &str = "+1 1:1.5 3:-2\n-1 2:0.25 3:1\n+1 1:3 3:7\n-1 1:2 2:1\n";
const TABLE: &str = "Weights\r\n\r\nkind;a;b;c\r\nbad;1,5;0;-2\r\ngood;0;0,25;1\r\n\
                     bad;3;0;7\r\nfair;2;1;0\r\n";

#[test]
fn two_spellings_are_inspected_alike() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", LIBSVM);
    sandbox.write("table", TABLE);
    let libsvm = sandbox.expect(0, &["inspect", "rows.csv", "--json"]);
    let table =
        sandbox.expect(0, &["inspect", "table", "--json", "--label", "kind", "--positive", "bad"]);
    assert_eq!(libsvm.stdout, table.stdout);
    let facts: serde_json::Value = serde_json::from_str(&libsvm.stdout).unwrap();
    let counts = ["rows", "features", "nonzeros", "positives"].map(|key| facts[key].as_u64());
    assert_eq!(counts, [4, 3, 8, 2].map(Some));
    assert!(libsvm.stderr.contains("indices start at 1"), "{libsvm:?}");
}

#[test]
fn two_spellings_give_the_same_study() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", LIBSVM);
    sandbox.write("table", TABLE);
    let problem = "runs = 2\niterations = 100\n[[problem]]\nname = 'p'\nplanes = 1\n";
    let spellings = ["data = 'rows'", "data = 'table'\nlabel = 1\npositive = 'bad'"];
    let [libsvm, table] = spellings.map(|data| {
        sandbox.write("study.toml", format!("{problem}{data}"));
        let arguments = ["run", "study.toml", "--out", "out", "--replace", "--no-figures"];
        let reply = Reply::from(sandbox.command(&arguments).output().unwrap());
        assert_ne!(reply.status, 2, "{reply:?}");
        std::fs::read(sandbox.path("out/finals.parquet")).unwrap()
    });
    assert_eq!(libsvm, table);
}

#[test]
fn a_refusal_names_the_file_the_line_and_the_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("rows", format!("{LIBSVM}+1 4000000000:1\n"));
    let reply = sandbox.expect(2, &["inspect", "rows", "--json"]);
    assert!(reply.stderr.contains("rows, line 5: the index \"4000000000\""), "{reply:?}");
    assert_eq!(reply.stdout, "");
}

#[test]
fn wide_data_is_inspected_and_then_refused_up_front() {
    let sandbox = Sandbox::new();
    sandbox.write("wide", format!("{LIBSVM}+1 5000:1\n"));
    assert!(sandbox.expect(0, &["inspect", "wide"]).stdout.contains("5000"));
    sandbox.write("study.toml", "[[problem]]\nname = 'p'\ndata = 'wide'");
    let message = sandbox.expect(2, &["run", "study.toml"]).stderr.replace(',', "");
    assert!(message.contains("5000") && message.contains("2000"), "{message}");
}
