//! The study crate as a library.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use sqp_study::stochastic_sqp::{Algorithm, Iteration, Method, Status};
use sqp_study::{ErrorKind, Findings, Harness, Monitor, Options, Progress, Source, abort_with};

use super::stored::simulated;
use crate::support::Sandbox;

const HS42: &str = "runs = 10\niterations = 200\n[[problem]]\nbuiltin = 'hs42'\n";

fn options(sandbox: &Sandbox) -> Options {
    Options::new().out(sandbox.path("out")).threads(1).figures(false)
}

fn study(more: &str) -> Source {
    Source::new("study.toml", &format!("{HS42}{more}"))
}

/// Stays where it is, and calls its hook as each run begins.
#[derive(Clone)]
struct Hooked(Arc<dyn Fn() + Send + Sync>);

impl Method for Hooked {
    const PARAMETERS: &[&str] = &["alpha"];

    fn iterate(&mut self, at: &mut Iteration) -> Result<(), Status> {
        if at.k() == 1 {
            self.0();
        }
        Ok(())
    }
}

fn hooked(name: &str, fingerprint: &str, hook: impl Fn() + Send + Sync + 'static) -> Harness {
    let method = Hooked(Arc::new(hook));
    Harness::new().algorithm(name, Algorithm::new(move |_| Ok(method.clone())), fingerprint)
}

#[test]
fn verdicts_and_tables_are_those_that_the_command_stores() {
    let sandbox = Sandbox::new();
    let findings = Harness::new().run(&study(""), &options(&sandbox).runs(12)).unwrap();
    let summary = sandbox.json("out/summary.json");
    let stored = summary["cases"][0]["checks"].as_array().unwrap();
    assert!(stored.len() > 5);
    for check in stored {
        let outcome = findings.verdict("hs42", check["id"].as_str().unwrap()).unwrap();
        assert_eq!(check["verdict"], outcome.verdict.name());
    }
    assert!(findings.failures(true).count() > findings.failures(false).count());

    let opened = Findings::open(sandbox.path("out")).unwrap();
    assert_eq!(opened.to_string(), findings.to_string());
    assert_eq!(opened.table("finals").unwrap().height(), 12);
    assert!(opened.table("curves").unwrap().column("k").is_ok());
    assert_eq!(opened.table("finale").unwrap_err().kind(), ErrorKind::Input);
}

#[test]
fn errors_have_kinds() {
    let sandbox = Sandbox::new();
    let kind =
        |more, options: Options| Harness::new().run(&study(more), &options).unwrap_err().kind();
    assert_eq!(kind("strat = [1]", options(&sandbox)), ErrorKind::Study);
    assert_eq!(kind("start = [1]", options(&sandbox)), ErrorKind::Study);
    assert_eq!(kind("", options(&sandbox).runs(0)), ErrorKind::Input);
    assert_eq!(Source::read(sandbox.path("absent.toml")).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(Findings::open(sandbox.path("out")).unwrap_err().kind(), ErrorKind::Folder);

    let findings = Harness::new().run(&study(""), &options(&sandbox)).unwrap();
    let bytes = std::fs::read(sandbox.path("out/finals.parquet")).unwrap();
    sandbox.write("out/finals.parquet", &bytes[..bytes.len() - 9]);
    let damage = findings.table("finals").unwrap_err();
    assert!(damage.kind() == ErrorKind::Damaged && damage.to_string().contains("finals.parquet"));
}

#[test]
fn a_users_error_comes_back_and_a_panic_is_named_and_no_finished_run_is_lost() {
    let source = study("solver.kind = 'mine'\n[averaging]\nepsilon = []");
    let failures: [(fn(), _); 2] = [
        (|| abort_with(std::fmt::Error), ErrorKind::UserCode),
        (|| panic!("out of luck"), ErrorKind::Panic),
    ];
    for (fail, kind) in failures {
        let sandbox = Sandbox::new();
        let count = AtomicUsize::new(0);
        let harness = hooked("mine", "", move || {
            if count.fetch_add(1, Relaxed) == 3 {
                fail();
            }
        });
        let error = harness.run(&source, &options(&sandbox)).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains("run 3 of \"hs42\""), "{error}");
        let has_source = error.into_source().is_some_and(|source| source.is::<std::fmt::Error>());
        assert_eq!(has_source, kind == ErrorKind::UserCode);
        harness.run(&source, &options(&sandbox)).unwrap();
        assert_eq!(simulated(&sandbox, "out"), 7);
    }
}

/// Cancels once a run is done.
#[derive(Default)]
struct Impatient(Mutex<Vec<Progress>>);

impl Monitor for Impatient {
    fn progress(&self, progress: &Progress) {
        self.0.lock().unwrap().push(*progress);
    }

    fn is_cancelled(&self) -> bool {
        self.0.lock().unwrap().last().is_some_and(|progress| progress.done > 0)
    }
}

#[test]
fn a_cancelled_study_keeps_its_finished_runs() {
    let sandbox = Sandbox::new();
    let source = study("solver.kind = 'mine'");
    let monitor = Arc::new(Impatient::default());
    let slow = hooked("mine", "", || std::thread::sleep(std::time::Duration::from_millis(50)));
    let error = slow.run(&source, &options(&sandbox).runs(500).monitor(monitor.clone()));
    assert_eq!(error.unwrap_err().kind(), ErrorKind::Cancelled);
    let seen = *monitor.0.lock().unwrap().last().unwrap();
    assert_eq!((seen.unit, seen.total), ("runs", 500));
    hooked("mine", "", || ()).run(&source, &options(&sandbox).runs(500)).unwrap();
    assert!((1..=500 - seen.done as u64).contains(&simulated(&sandbox, "out")));
}

#[test]
fn an_edited_method_does_not_take_over_the_stored_runs() {
    let sandbox = Sandbox::new();
    // Its own `alpha` is not the shared key, which must be positive.
    let source = study("solver = { kind = 'mine', alpha = -1 }");
    hooked("mine", "first", || ()).run(&source, &options(&sandbox)).unwrap();
    let error = hooked("mine", "second", || ()).run(&source, &options(&sandbox)).unwrap_err();
    assert!(error.to_string().contains("fingerprint was first and is second"), "{error}");
}

#[test]
fn a_case_that_is_checked_and_compared_has_one_row_of_finals_as_a_tuned_one_has() {
    let sandbox = Sandbox::new();
    let methods = "[[method]]\nname = 'tuned'\ntune = { alpha = [0.1] }\n[[method]]\nkind = 'sqp'";
    let findings = Harness::new().run(&study(methods), &options(&sandbox)).unwrap();
    assert_eq!(simulated(&sandbox, "out"), 20);
    let [finals, benchmark] = ["finals", "benchmark"].map(|name| findings.table(name).unwrap());
    assert_eq!(finals.height(), 20);
    for name in ["case", "run", "x"] {
        assert_eq!(finals.column(name).unwrap(), benchmark.column(name).unwrap());
    }
}

#[test]
fn solve_refuses_a_method_that_was_registered_as_sqp() {
    let sandbox = Sandbox::new();
    sandbox.write("study.toml", HS42);
    let solve = ["solve".into(), sandbox.path("study.toml").into_os_string()];
    assert_eq!(hooked("other", "", || ()).status(&solve), 0);
    assert_eq!(hooked("sqp", "", || ()).status(&solve), 2);
}

#[test]
fn a_case_that_is_checked_and_compared_is_simulated_once() {
    let sandbox = Sandbox::new();
    let begun = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&begun);
    let harness = hooked("mine", "", move || _ = count.fetch_add(1, Relaxed));
    let source = study("[averaging]\nepsilon = []\n[[method]]\nkind = 'mine'");
    let findings = harness.run(&source, &options(&sandbox)).unwrap();
    assert_eq!(
        (findings.verdicts().count(), findings.table("benchmark").unwrap().height()),
        (1, 10)
    );
    assert_eq!(begun.load(Relaxed), 10);
}
