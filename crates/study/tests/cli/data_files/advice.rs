//! What `run` advises about a data file works when it is followed as printed.

use crate::support::{Reply, Sandbox};

const PEOPLE: &str = "id,born,ratio,visits,height,class\n\
    7001,1990-01-02,0.13,2,171,high\n7002,1985-11-30,0.3,0,179,low\n7003,1971-06-07,0.49,7,171,low\n\
    7004,2001-03-15,0.85,5,176,high.\n7005,1966-09-09,0.97,0,168,low.\n7006,1999-12-31,0.2,3,190,high.\n";

fn dry_run(sandbox: &Sandbox, problem: &str) -> Reply {
    sandbox.write("study.toml", format!("iterations = 100\n[[problem]]\n{problem}"));
    sandbox.command(&["run", "study.toml", "--dry-run"]).output().unwrap().into()
}

/// The last `key = […]` that the program printed.
fn advised<'a>(reply: &'a Reply, key: &str) -> &'a str {
    let start = reply.stderr.rfind(&format!("{key} = [")).unwrap_or_else(|| panic!("{reply:?}"));
    reply.stderr[start..].split_inclusive(']').next().unwrap()
}

#[test]
fn the_advice_leads_from_a_file_as_people_keep_it_to_the_clean_one() {
    let sandbox = Sandbox::new();
    sandbox.write("people.csv", PEOPLE);
    let with = |keys: &[&str]| {
        dry_run(&sandbox, &format!("data = 'people.csv'\nscale = 'minmax'\n{}", keys.join("\n")))
    };
    let date = with(&[]);
    let labels = with(&[advised(&date, "ignore")]);
    let identifier = with(&[advised(&date, "ignore"), advised(&labels, "positive")]);
    assert_eq!([date.status, labels.status, identifier.status], [2, 2, 0]);
    assert_eq!(advised(&identifier, "ignore"), r#"ignore = ["born", "id"]"#);
    let clean = with(&[advised(&identifier, "ignore"), advised(&labels, "positive")]);
    assert!(clean.status == 0 && !clean.stderr.contains("warning"), "{clean:?}");
    assert!(clean.stderr.contains(r#""low", "low.", against "high", "high.""#), "{clean:?}");
    assert!(clean.stdout.contains("3 features") && clean.stdout.contains("1 plane "), "{clean:?}");
}

#[test]
fn the_default_planes_fit_any_number_of_features_and_are_ten_wherever_ten_run() {
    let sandbox = Sandbox::new();
    for features in [2, 3, 6, 10, 11, 12, 13, 15] {
        let problem = format!("synthetic = {{ rows = 60, features = {features} }}\n");
        let (default, ten) =
            (dry_run(&sandbox, &problem), dry_run(&sandbox, &(problem + "planes = 10")));
        assert_eq!(default.status, 0, "{default:?}");
        assert_eq!(default.stdout.contains("10 planes"), ten.status == 0, "{default:?}");
        let note = format!("using planes = {}", features / 3);
        assert_eq!(default.stderr.contains(&note), ten.status != 0, "{default:?}");
    }
}

#[test]
fn the_warning_about_an_identifier_comes_with_a_refusal_too() {
    let sandbox = Sandbox::new();
    sandbox.write("people.csv", PEOPLE);
    let keys = "data = 'people.csv'\nignore = 'born'\npositive = ['low', 'low.']\nstart = [1]";
    let reply = dry_run(&sandbox, keys);
    assert_eq!((reply.status, advised(&reply, "ignore")), (2, r#"ignore = ["born", "id"]"#));
}
