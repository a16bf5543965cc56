//! A case's name stays text, wherever it is written.

use super::{FIGURES, ONLY_SVG, assert_says, listing, rows, run};

const NAMES: [&str; 3] = [r"<b>a_1 & 50% \x</b>", "=1+1", "../x"];

#[test]
fn names_stay_text_and_never_become_paths() {
    let problems = NAMES.map(|name| format!("[[problem]]\nname = '{name}'\nbuiltin = 'hs42'\n"));
    let study =
        format!("runs = 5\niterations = 20\n{ONLY_SVG}size = 'single'\n{}", problems.concat());
    let sandbox = run(&study);

    assert!(listing(&sandbox, "").iter().eq(["out", "study.toml"]));
    assert_eq!(listing(&sandbox, "out/figures").len(), 2 * FIGURES.len());
    for figure in FIGURES {
        NAMES.iter().for_each(|name| assert_says(&sandbox, figure, name));
        let numbers = sandbox.read(&format!("out/figures/{figure}.csv"));
        assert!(!numbers.contains(['%', '\\', '"', '<']) && !numbers.contains(",="), "{figure}");
    }

    let report = sandbox.read("out/report.html");
    assert!(report.contains(r"<h3>&lt;b&gt;a_1 &amp; 50% \x&lt;&#x2f;b&gt;</h3>"));
    assert!(!report.contains("<b>a_1"));
    for table in ["verdicts", "errors", "windows"] {
        let latex = r"\textless{}b\textgreater{}a\_1 \& 50\% \textbackslash{}x\textless{}/b\textgreater{} &";
        assert!(sandbox.read(&format!("out/tables/{table}.tex")).contains(latex));
        let markdown = r"| &lt;b&gt;a\_1 &amp; 50% \\x&lt;/b&gt; |";
        assert!(sandbox.read(&format!("out/tables/{table}.md")).contains(markdown));
    }

    let mut cases: Vec<String> =
        rows(&sandbox, "out/curves.csv").iter().map(|row| row["case"].clone()).collect();
    cases.dedup();
    assert_eq!(cases, [NAMES[0], "'=1+1", "../x"]);
}
