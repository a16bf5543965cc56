//! Tables as they come, with text, gaps and no intercept.

use crate::commands::stored::finish;
use crate::support::{Reply, Sandbox};

const HEADERLESS: &str = "31,red,north,cat,1.5,no\n52,blue,south,dog,2.5,yes\n\
    44,red,north,dog,0.5,yes\n27,green,east,cat,3.5,no\n62,blue,north,cat,4.5,yes\n\
    36,red,south,dog,2.0,no\n";

/// Rent is 2 + 3·size, and 1 more in the north and 4 more in the south.
fn flats() -> String {
    let row = |row: usize| {
        let size = (row as f64).sin();
        let (region, extra) = [("south", 4.0), ("east", 0.0), ("north", 1.0)][row % 3];
        let rent = 2.0 + 3.0 * size + extra;
        let size = if row % 20 == 7 { "NA".into() } else { size.to_string() };
        let sold = if row.is_multiple_of(10) { "1" } else { "" };
        format!("\"Flat {row}, upstairs\",2024-01-{row},{size},{region},flat,{sold},{rent}\n")
    };
    "address,listed,floor size,region,kind,sold,rent\n".to_owned()
        + &(0..60).map(row).collect::<String>()
}

/// The indented lines that end a message.
fn settings(reply: &Reply) -> &str {
    reply.stderr.split_once("such keys:\n").unwrap_or_else(|| panic!("{reply:?}")).1
}

#[test]
fn one_refusal_leads_to_the_exact_fit_with_named_coefficients() {
    let sandbox = Sandbox::new();
    sandbox.write("flats.csv", flats());
    let study = "runs = 2\niterations = 100\n[[problem]]\ndata = 'flats.csv'\nlabel = 'rent'\n\
                 loss = 'squared'\nintercept = true\n\
                 constraints = ['x[\"floor size\"] + x[\"region=north\"] = 4']\n";
    sandbox.write("study.toml", study);
    let arguments = ["run", "study.toml", "--out", "out", "--no-figures"];
    let refusal = sandbox.expect(2, &arguments);
    assert!(refusal.stderr.contains("6 columns cannot be used"), "{refusal:?}");

    sandbox.write("study.toml", study.to_owned() + settings(&refusal));
    let reply = finish(&sandbox, &arguments);
    assert!(reply.stderr.contains("leaves out 3 of the 60 rows"), "{reply:?}");
    let summary = sandbox.json("out/summary.json");
    let x = summary["cases"][0]["reference"]["x"].as_array().unwrap();
    assert_eq!(x.len(), 4);
    for (found, expected) in x.iter().zip([3.0, 1.0, 4.0, 2.0]) {
        assert!((found.as_f64().unwrap() - expected).abs() < 1e-8, "{x:?}");
    }
}

#[test]
fn the_advice_on_a_table_without_a_header_loses_no_row() {
    let sandbox = Sandbox::new();
    sandbox.write("rows.csv", HEADERLESS);
    let refusal = sandbox.expect(2, &["inspect", "rows.csv", "--label", "6"]);
    assert_eq!(settings(&refusal).trim(), "categorical = [2, 3, 4]");
    let flags = "inspect rows.csv --label 6 --categorical 2 --categorical 3 --categorical 4";
    let reply = sandbox.expect(0, &flags.split(' ').collect::<Vec<_>>());
    assert!(reply.stdout.starts_with("rows         6\nfeatures     7\n"), "{reply:?}");
}

#[test]
fn what_could_be_misread_in_the_coefficients_is_said() {
    let sandbox = Sandbox::new();
    let row = |i: i32| format!("1,{},{},{}\n", 50 + i * 7 % 11, 300 + i * i % 90, 200 + i % 13);
    sandbox.write("rows.csv", "one,x1,x2,y\n".to_owned() + &(0..40).map(row).collect::<String>());
    let notes = |scale: &str| {
        let problem = "data = 'rows.csv'\nloss = 'squared'\nconstraints = ['x1 + x2 + x3 = 1']";
        sandbox.write("study.toml", format!("[[problem]]\n{problem}\nscale = '{scale}'"));
        Reply::from(sandbox.command(&["run", "study.toml", "--dry-run"]).output().unwrap()).stderr
    };
    let plain = notes("none");
    assert!(plain.contains("the column headed x2 is the variable x3"), "{plain}");
    assert!(plain.contains("precondition = true") && !plain.contains("minmax"), "{plain}");
    let scaled = notes("minmax");
    assert!(scaled.contains("of the scaled columns") && scaled.contains("out \"one\""), "{scaled}");
}
