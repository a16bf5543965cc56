use crate::commands::stored::{refused, run, with_study};

const STUDY: &str = "runs = 200\niterations = 2000\n[[problem]]\nbuiltin = 'hs42'\n";

#[test]
fn a_baseline_fails_only_what_got_worse() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "before", &[]);
    sandbox.expect(0, &["check", "before", "--save-baseline", "saved"]);
    assert!(sandbox.read("saved/baseline.json").len() < 10_000);

    for (change, seed, status) in [
        ("", "1", 0),
        ("", "2", 0),
        ("noise = { sd = 0.05 }", "2", 0),
        ("noise = { sd = 0.104 }", "1", 0),
        ("solver = { power = 0.6 }", "2", 1),
    ] {
        sandbox.write("study.toml", format!("{STUDY}{change}"));
        run(&sandbox, "after", &["--replace", "--seed", seed]);
        for baseline in ["saved", "before"] {
            let reply = sandbox.expect(status, &["check", "after", "--baseline", baseline]);
            let verdict = reply.stdout.lines().find(|line| line.starts_with("  baseline")).unwrap();
            assert!(verdict.contains(["pass", "FAIL"][status as usize]), "{change}: {verdict}");
        }
    }
}

#[test]
fn a_few_runs_going_wrong_fail_the_baseline() {
    let problem =
        "objective = 'x1*log(x1)'\nconstraints = ['x2']\nstart = [0.4, 0]\nnoise = { sd = 1.2 }";
    let sandbox =
        with_study(&format!("runs = 400\niterations = 300\n[[problem]]\nname = 'p'\n{problem}"));
    run(&sandbox, "after", &[]);
    sandbox.expect(1, &["check", "after", "--save-baseline", "noisy"]);
    // A baseline with the same bulk, but none of the stopped runs.
    let mut baseline = sandbox.json("noisy/baseline.json");
    for errors in baseline["cases"][0]["errors"].as_object_mut().unwrap().values_mut() {
        errors.as_array_mut().unwrap().retain(|error| !error.is_null());
    }
    sandbox.write("saved/baseline.json", baseline.to_string());
    let reply = sandbox.expect(1, &["check", "after", "--baseline", "saved"]);
    assert!(reply.stdout.contains("p-value of the outliers"), "{}", reply.stdout);
}

#[test]
fn a_baseline_of_something_else_is_refused() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "before", &["--runs", "10"]);
    for (study, cause) in [
        (STUDY.replace("'hs42'", "'hs48'"), "different problems"),
        (STUDY.replace("'hs42'", "'hs48'\nname = 'hs42'"), "a different problem"),
        (STUDY.replace("2000", "1000"), "2000 iterations"),
    ] {
        sandbox.write("study.toml", study);
        run(&sandbox, "after", &["--replace", "--runs", "10"]);
        refused(&sandbox, &["check", "after", "--baseline", "before"], &["before", cause]);
    }
    for (text, cause) in [("{\"format\": 2}", "newer"), ("{\"format\": 1, \"cases\": [", "EOF")] {
        sandbox.write("saved/baseline.json", text);
        refused(&sandbox, &["check", "after", "--baseline", "saved"], &["baseline.json", cause]);
    }
    refused(&sandbox, &["check", "after", "--baseline", "nowhere"], &["nowhere"]);
}

/// The file is what version 0.1.0 saved. If this fails, mend the reader and not the file.
#[test]
fn a_baseline_of_format_1_opens() {
    let sandbox = with_study(STUDY);
    sandbox.write("saved/baseline.json", include_str!("baseline-format-1.json"));
    run(&sandbox, "out", &["--seed", "2"]);
    let reply = sandbox.expect(0, &["check", "out", "--baseline", "saved"]);
    assert!(
        reply.stdout.lines().any(|line| line.starts_with("  baseline") && line.contains("pass"))
    );
}

#[test]
fn unchanged_sees_what_is_no_worse_and_needs_the_same_streams() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "before", &[]);
    sandbox.expect(0, &["check", "before", "--save-baseline", "saved"]);
    for (change, status) in [("", 0), ("noise.sd = 0.10000000001", 0), ("noise.sd = 0.0999", 1)] {
        sandbox.write("study.toml", format!("{STUDY}{change}"));
        run(&sandbox, "after", &["--replace", "--runs", "150"]);
        for baseline in ["saved", "before"] {
            sandbox.expect(0, &["check", "after", "--baseline", baseline]);
            sandbox.expect(status, &["check", "after", "--baseline", baseline, "--unchanged"]);
        }
    }
    run(&sandbox, "after", &["--replace", "--seed", "2"]);
    refused(
        &sandbox,
        &["check", "after", "--baseline", "saved", "--unchanged"],
        &["seed 2", "seed 1"],
    );
}

#[test]
fn pairs_show_a_loss_that_two_samples_cannot() {
    let sandbox = with_study(STUDY);
    run(&sandbox, "after", &[]);
    sandbox.expect(0, &["check", "after", "--save-baseline", "saved"]);
    let mut baseline = sandbox.json("saved/baseline.json");
    for error in baseline["cases"][0]["errors"]["x_error"].as_array_mut().unwrap() {
        *error = (error.as_f64().unwrap() / 1.04).into();
    }
    sandbox.write("saved/baseline.json", baseline.to_string());
    let reply = sandbox.expect(1, &["check", "after", "--baseline", "saved"]);
    assert!(reply.stdout.contains("paired x_error"), "{}", reply.stdout);
    baseline["cases"][0]["streams"] = "another seed".into();
    sandbox.write("saved/baseline.json", baseline.to_string());
    sandbox.expect(0, &["check", "after", "--baseline", "saved"]);
}
