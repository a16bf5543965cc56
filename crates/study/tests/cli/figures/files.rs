//! Which files are written, and what they declare.

use super::{FIGURES, HS42, ONLY_SVG, assert_says, listing, run};
use crate::support::Sandbox;

#[test]
fn a_redraw_gives_the_same_bytes_at_the_size_and_resolution_asked_for() {
    let sandbox = run(&format!("runs = 10\niterations = 100\n[figures]\nsize = 'single'\n{HS42}"));
    let contents = || -> Vec<Vec<u8>> {
        let figures =
            listing(&sandbox, "out/figures").into_iter().map(|name| format!("out/figures/{name}"));
        let files = figures.chain(["out/report.html".into(), "out/curves.csv".into()]);
        files.map(|file| std::fs::read(sandbox.path(&file)).unwrap()).collect()
    };
    let first = contents();
    std::fs::remove_dir_all(sandbox.path("out/figures")).unwrap();
    sandbox.expect(0, &["plot", "out"]);
    assert!(first == contents());

    let file = std::fs::File::open(sandbox.path("out/figures/paper.png")).unwrap();
    let png = png::Decoder::new(file).read_info().unwrap();
    // 3.3 inches at 300 dots an inch, which is 11,811 a metre.
    assert_eq!((png.info().width, png.info().pixel_dims.unwrap().xppu), (990, 11_811));
    let pdf = std::fs::read(sandbox.path("out/figures/paper.pdf")).unwrap();
    let pdf = String::from_utf8_lossy(&pdf);
    let width = pdf.split_once("/MediaBox [0 0 ").unwrap().1.split(' ').next().unwrap();
    assert!((width.parse::<f64>().unwrap() / 72.0 - 3.3).abs() < 1e-4, "{width}");
}

#[test]
fn a_redraw_removes_its_own_stale_files_and_no_others() {
    let sandbox = run(&format!("runs = 3\niterations = 20\n{ONLY_SVG}{HS42}"));
    sandbox.expect(0, &["plot", "out", "--formats", "png", "--dpi", "72"]);
    let kept = ["paper-2.svg", "grid.csv", "rate.pdf", "paper-final.svg", "paper.tex"];
    kept.iter().for_each(|name| sandbox.write(&format!("out/figures/{name}"), ""));
    sandbox.expect(0, &["plot", "out", "--titles"]);
    let files = listing(&sandbox, "out/figures");
    assert!(kept.iter().all(|name| files.contains(*name)));
    assert_eq!(files.len(), 2 * FIGURES.len() + kept.len());
    assert_says(&sandbox, "almost-sure", "Convergence of every path");
}

#[test]
fn without_figures_the_report_still_gives_every_verdict() {
    let sandbox = Sandbox::new();
    let control = "solver = { power = 0.0 }\nexpect_fail = ['assumptions']";
    sandbox.write("study.toml", format!("runs = 10\niterations = 100\n{HS42}{control}"));
    sandbox.expect(0, &["run", "study.toml", "--out", "out", "--no-figures"]);
    assert!(!sandbox.path("out/figures").exists());
    let report = sandbox.read("out/report.html");
    assert!(report.contains("No figures were drawn") && !report.contains("<img"));
    assert!(
        report.contains("fail, as expected") && report.contains("No check failed unexpectedly")
    );
    let summary = sandbox.json("out/summary.json");
    let checks = summary["cases"][0]["checks"].as_array().unwrap();
    assert_eq!(report.matches("data-check=").count(), checks.len());
    for check in checks {
        assert!(
            report
                .contains(&format!("data-check={} data-verdict={}", check["id"], check["verdict"]))
        );
    }
    assert!(sandbox.read("out/tables/verdicts.md").contains(r"| hs42 | fail\* |"));
}
