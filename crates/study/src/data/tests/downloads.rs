//! Downloads, from a server that each test starts on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::Path;
use std::time::Duration;
use std::{fs, thread};

use super::*;
use crate::data::fetch::{Fetcher, Proxies};
use crate::data::paper::Published;

fn reply(status: u16, body: &str) -> String {
    format!("HTTP/1.1 {status} X\r\nContent-Length: {}\r\n\r\n{body}", body.len())
}

struct Outcome {
    error: Option<String>,
    said: String,
    /// The content of each file in the cache afterwards.
    cached: Vec<String>,
}

/// Fetches `one` and `two` from a server that gives these replies in turn, and then fails.
/// If it `stalls`, it keeps each connection open after its reply.
fn fetch(replies: Vec<String>, stalls: bool, data_dir: Option<&Path>) -> Outcome {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let base_url = format!("http://{}/sets/", listener.local_addr().unwrap());
    thread::spawn(move || {
        let mut replies = replies.into_iter();
        let mut open = Vec::new();
        for mut stream in listener.incoming().flatten() {
            let request = BufReader::new(&stream).lines().map_while(Result::ok);
            request.take_while(|line| !line.is_empty()).for_each(drop);
            let _ = stream.write_all(replies.next().unwrap_or_default().as_bytes());
            open.extend(stalls.then_some(stream));
        }
    });

    let cache = tempfile::tempdir().unwrap();
    let silence = Duration::from_millis(if stalls { 100 } else { 60_000 });
    let fetcher = Fetcher {
        base_url: &base_url,
        cache: cache.path(),
        proxies: Proxies::default(),
        silence,
        pause: Duration::ZERO,
    };
    let fingerprint = &read(LIBSVM).fingerprint();
    let sets = ["one", "two"].map(|name| Published { name, rows: 3, features: 3, fingerprint });
    let mut said = String::new();
    let error = fetcher.fetch(&sets, data_dir, &mut |line| said += &line).err();
    let files = cache.path().read_dir().unwrap();
    let cached = files.map(|entry| fs::read_to_string(entry.unwrap().path()).unwrap()).collect();
    Outcome { error: error.map(|error| error.to_string()), said, cached }
}

fn cut_short() -> String {
    let whole = reply(200, LIBSVM);
    whole[..whole.len() - 1].into()
}

#[test]
fn a_passing_failure_is_retried() {
    let replies = vec![reply(503, ""), cut_short(), reply(200, LIBSVM), reply(200, LIBSVM)];
    let outcome = fetch(replies, false, None);
    assert_eq!((outcome.error, outcome.cached), (None, vec![LIBSVM.to_string(); 2]));
    assert!(outcome.said.contains("attempt 2 of 3 failed") && !outcome.said.contains("warning"));
}

#[test]
fn a_bad_download_is_not_kept_and_the_message_says_what_to_put_where() {
    for (replies, words) in [
        (vec![reply(404, ""), reply(200, LIBSVM)], "404"),
        (vec![cut_short(); 3], "cannot download"),
        (vec![reply(200, "1 1:1\n-1 3:1\n")], "has 2 rows and 3 features, but two should have 3"),
        (vec![reply(200, "<html>Sign in to the network</html>")], "HTML"),
        (vec![reply(200, &"#".repeat((64 << 20) + 1)); 3], "67108864"),
    ] {
        let outcome = fetch([vec![reply(200, LIBSVM)], replies].concat(), false, None);
        let error = outcome.error.unwrap();
        assert!(error.contains(words) && error.contains("/sets/two\nand put them"), "{error}");
        assert!(!error.contains("/sets/one"), "{error}");
        assert_eq!(outcome.cached, [LIBSVM]);
    }
}

#[test]
fn redirects_are_followed_but_not_for_ever() {
    let moved = |to: &str| format!("HTTP/1.1 302 X\r\nLocation: {to}\r\nContent-Length: 0\r\n\r\n");
    let replies = vec![moved("/new/one"), moved("uno"), reply(200, LIBSVM)];
    let outcome = fetch([replies, vec![moved("two"); 11]].concat(), false, None);
    assert!(outcome.error.unwrap().contains("too many redirects"));
    assert_eq!(outcome.cached, [LIBSVM]);
}

#[test]
fn a_silent_server_is_given_up() {
    let outcome = fetch(vec![String::new(), cut_short(), cut_short()], true, None);
    let error = outcome.error.unwrap();
    assert!(error.contains("timeout") && outcome.cached.is_empty(), "{error}");
}

#[test]
fn a_local_copy_wins_and_other_numbers_get_a_warning() {
    let local = tempfile::tempdir().unwrap();
    fs::write(local.path().join("one"), LIBSVM).unwrap();
    let other = LIBSVM.replace("1.5", "1.6");
    let outcome = fetch(vec![reply(200, &other)], false, Some(local.path()));
    assert_eq!((outcome.error, outcome.cached), (None, vec![other]));
    assert!(outcome.said.contains("warning: two has the right shape"), "{}", outcome.said);
}
