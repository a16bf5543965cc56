//! Each limit of `docs/limits.md`, just past its edge. The refusal must name the limit, and must
//! come within 4 GiB of address space and a minute of processor time.
#![cfg(target_os = "linux")]

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::Command;

const HS42: &str = "[[problem]]\nbuiltin = 'hs42'\n";
const RUN: &str = "run study.toml --threads 1";

/// Runs the command in the folder, and insists on status 2 and a message with these words.
#[track_caller]
fn refused_in(folder: &Path, command: &str, words: &str) {
    let mut capped = Command::new("sh");
    capped.args(["-c", "ulimit -v 4194304 && ulimit -t 60 && exec \"$@\"", "sh"]);
    capped.arg(env!("CARGO_BIN_EXE_sqp-study")).args(command.split(' ')).current_dir(folder);
    // Each thread reserves address space, and a large machine has many.
    let reply =
        capped.env("RAYON_NUM_THREADS", "1").env("POLARS_MAX_THREADS", "1").output().unwrap();
    let message = String::from_utf8_lossy(&reply.stderr);
    let is_named = message.replace(',', "").contains(words) && !message.contains("panicked");
    assert!(
        reply.status.code() == Some(2) && is_named,
        "no {words:?}: {}\n{message:.600}",
        reply.status
    );
}

#[track_caller]
fn refused(files: &[(&str, &str)], command: &str, words: &str) {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    refused_in(folder.path(), command, words);
}

#[track_caller]
fn study(text: &str, words: &str) {
    refused(&[("study.toml", text)], RUN, words);
}

#[track_caller]
fn model(keys: &str, words: &str) {
    study(&format!("[[problem]]\n{keys}"), words);
}

#[track_caller]
fn data(rows: &str, keys: &str, words: &str) {
    refused(
        &[("study.toml", &format!("[[problem]]\ndata = 'rows'\n{keys}")), ("rows", rows)],
        RUN,
        words,
    );
}

/// The items for 1 to `count`, with `separator` between.
fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

fn list(count: usize) -> String {
    format!("[{}]", joined(count, ", ", |i| format!("{}", i as f64 / 1e5)))
}

#[test]
fn studies() {
    study(&format!("{HS42}#{}", " ".repeat(16 << 20)), "16 MiB");
    study(&format!("runs = 10_000_001\n{HS42}"), "10000000");
    study(&format!("iterations = 1_000_000_000_001\n{HS42}"), "1000000000000");
    study(&format!("{HS42}name = '{}'", "a".repeat(201)), "200");
    study(&format!("{HS42}[averaging]\nepsilon = {}", list(17)), "16");
    model("synthetic = { rows = 50, features = 6 }\n[noise]\nbatch = 10_000_001", "10000000");
    model("synthetic = { rows = 500_001, features = 100 }", "50000000");
    refused(&[("study.toml", HS42)], "run study.toml --threads 4097", "4096");
    refused(&[("study.toml", HS42)], "run study.toml --shard 0/100001", "100000");
}

#[test]
fn grids_and_tuning() {
    study(&format!("{HS42}[grid]\nnoise.sd = {}", list(10_001)), "10000");
    study(&format!("{HS42}[grid]\nnoise.sd = {}\nsolver.tau = {}", list(73), list(137)), "10000");
    let methods = |count| joined(count, "", |i| format!("[[method]]\nname = 'm{i}'\n"));
    study(&format!("{HS42}[grid]\nnoise.sd = {}\n{}", list(10_000), methods(300)), "10000");
    study(&format!("{HS42}[grid]\nnoise.sd = {}\n{}", list(5001), methods(2)), "10000");
    study(&format!("{HS42}{}", methods(501)), "500");
    let tune = format!("tune = {{ alpha = {}, tau = {} }}", list(73), list(137));
    study(&format!("{HS42}{}{tune}", methods(1)), "10000");
    let matrix = joined(100, ", ", |_| list(100));
    study(
        &format!("{HS42}solver.hessian = [{matrix}]\n[grid]\nnoise.sd = {}", list(5001)),
        "50000000",
    );
    study(&format!("tune_budget = 1001\n{HS42}{}tune = true", methods(1)), "1000");
}

#[test]
fn models() {
    let scalar = "variables = ['t']\nstart = 1\n";
    model("variables = ['u[4001]']\nobjective = 'sum(u)'\nstart = 0", "4000");
    model(&format!("objective = 'x1'\nconstraints = ['x2']\nstart = {}", list(30_000)), "4000");
    model(&format!("{scalar}objective = 't^2'\nconstraints = ['t <= i for i in 1:5001']"), "5000");
    let constraints = joined(50_000, ", ", |i| format!("'t <= {i}'"));
    model(&format!("{scalar}objective = 't^2'\nconstraints = [{constraints}]"), "5000");
    model(&format!("{scalar}objective = 'sum(t for i in 1:5000001)'"), "5000000");
    model(&format!("{scalar}objective = 't{}'", " ".repeat(1_000_000)), "1000000");
    model(&format!("{scalar}objective = '{}t{}'", "(".repeat(201), ")".repeat(201)), "200");
    let parameters = joined(1001, ", ", |i| format!("p{i} = 1"));
    model(&format!("{scalar}objective = 't^2'\nparameters = {{ {parameters} }}"), "1000");
    let random = |columns: usize, scenarios: usize| {
        format!(
            "{scalar}objective = '(t - r[1])^2'\nrandom = ['r[{columns}] ~ normal(0, 1)']\nscenarios = {scenarios}\n"
        )
    };
    model(&random(100_001, 2), "100000");
    model(&random(100, 500_001), "50000000");
    model(
        &format!("{}constraints = ['mean(exp(i * t * r[1])) <= 9 for i in 1:101']", random(1, 4)),
        "100",
    );
}

#[test]
fn data_files() {
    data("1 2001:1\n-1 1:1\n", "", "2000");
    data("1 100000001:1\n-1 1:1\n", "", "100000000");
    data(&format!("1 1:1\n-1 1:{}\n", "0".repeat(8 << 20)), "", "8 MiB");
    data(&joined(1001, "", |i| format!("{i} 1:1\n")), "positive = [1]", "1000");
    let levels = joined(1001, "", |i| format!("{},level{i}\n", i % 2));
    data(&format!("y,kind\n{levels}"), "label = 'y'\ncategorical = ['kind']", "1000");
    data("1 1000000:1\n-1 1:1\n", "intercept = true", "1000000");
    let wide = |rows| joined(rows, "", |i| format!("{} 2000:{i}\n", i % 2));
    data(&wide(125_001), "scale = 'minmax'", "250000000");
    data(&wide(50_001), "constraints = ['mean(score^2) <= 1']", "100000000");
}

#[test]
fn large_files() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    // These take no room on the disk.
    File::create(path("rows")).unwrap().set_len((1 << 30) + 1).unwrap();
    refused_in(folder.path(), "inspect rows", "1024 MiB");

    std::fs::write(path("study.toml"), HS42).unwrap();
    std::fs::write(path("late.csv"), "k,x1,x2,x3,x4\n1,1,1,1,1\n1000000000001,1,1,1,1\n").unwrap();
    refused_in(folder.path(), "import study.toml late.csv --out out", "1000000000000");
    let mut trace = File::create(path("trace.csv")).unwrap();
    trace.write_all(&[b"k,x1,x2,x3,x4\n1,", &vec![b'1'; 8 << 20][..]].concat()).unwrap();
    trace.set_len(5 << 30).unwrap();
    refused_in(
        folder.path(),
        "import study.toml trace.csv trace.csv --out out --threads 1",
        "trace.csv",
    );
}
