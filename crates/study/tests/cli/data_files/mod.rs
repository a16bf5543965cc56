//! Data files, through `inspect`, `run` and `fetch`.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::thread;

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

/// Serves made-up data of the right shape under the names of the paper's sets, except `splice`.
fn serve() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/binary", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
            let (status, rows, features) = match request[0].split(' ').nth(1) {
                Some("/binary/a9a") => (200, 32_561, 123),
                Some("/binary/australian") => (200, 690, 14),
                Some("/binary/ionosphere_scale") => (200, 351, 34),
                _ => (404, 0, 0),
            };
            let body: String = (0..rows).map(|row| format!("{} {features}:1\n", row % 2)).collect();
            let head = format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n", body.len());
            let _ = stream.write_all((head + &body).as_bytes());
        }
    });
    url
}

#[test]
fn fetching_fills_the_cache_and_says_what_is_left() {
    let (sandbox, url) = (Sandbox::new(), serve());
    let fetch = || {
        let mut command = sandbox.command(&["fetch", "--from", &url, "--data-dir", "mine"]);
        Reply::from(command.env("NO_PROXY", "127.0.0.1").output().unwrap())
    };
    let first = fetch();
    assert_eq!(first.status, 2, "{first:?}");
    assert_eq!(first.stderr.matches("has the right shape").count(), 3, "{first:?}");
    let advice = format!("{url}/splice\nand put them, under the same names, in ");
    assert!(first.stderr.contains(&advice), "{first:?}");
    assert_eq!(sandbox.read("cache/sqp-study/australian").lines().count(), 690);

    sandbox.write("mine/splice", LIBSVM);
    let second = fetch();
    assert!(second.status == 0 && !second.stderr.contains("downloading"), "{second:?}");
}
