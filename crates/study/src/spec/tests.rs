use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use stochastic_sqp::{Hessian, NoiseKind, Settings};

use super::*;

const HS42: &str = "[[problem]]\nbuiltin = \"hs42\"\n";
const SYNTHETIC: &str = "[[problem]]\nsynthetic = { rows = 50, features = 12 }\n";

fn parse(bytes: impl AsRef<[u8]>) -> Result<Study, String> {
    let source = Source::decode(Path::new("s.toml"), bytes.as_ref());
    source
        .and_then(|source| Study::parse(source, &Registry::default()))
        .map_err(|error| error.to_string())
}

fn cases(text: &str) -> Vec<CaseSpec> {
    parse(text).unwrap().problems.into_iter().flat_map(|problem| problem.cases).collect()
}

fn names(text: &str) -> Vec<String> {
    cases(text).into_iter().map(|case| case.name).collect()
}

#[test]
fn one_problem_is_a_whole_study() {
    let study = parse(format!("{HS42}{SYNTHETIC}")).unwrap();
    assert_eq!((study.seed, study.runs, study.iterations), (1, 1000, 100_000));
    assert_eq!(study.epsilons, [0.01, 0.1, 1.0]);
    let [formula, logistic] = [0, 1].map(|index| &study.problems[index].cases[0]);
    let mut with_auto_tau = Settings::default();
    with_auto_tau.lower_merit_parameter = true;
    assert_eq!((formula.name.as_str(), &formula.settings), ("hs42", &with_auto_tau));
    assert_eq!(formula.noise.kind, NoiseKind::Gaussian { sd: 0.1 });
    assert_eq!(logistic.noise.kind, NoiseKind::Minibatch { batch: 16 });
    let definition = &study.problems[1].definition;
    assert!(matches!(
        definition,
        Definition::Regression { constraints: Constraints::RandomPlanes(None), .. }
    ));
}

#[test]
fn counts_may_be_spelled_as_floats() {
    for count in ["100000", "100_000", "1e5", "1E+5", "100000.0", "+100000", "0x186a0"] {
        assert_eq!(parse(format!("runs = {count}\n{HS42}")).unwrap().runs, 100_000, "{count}");
    }
    assert_eq!(parse(format!("seed = {}\n{HS42}", u64::MAX)).unwrap().seed, u64::MAX);
}

#[test]
fn line_ends_and_encodings_change_nothing() {
    let text = format!("runs = 7 # τ\n{HS42}");
    let marked = format!("\u{feff}{text}");
    let spellings = [
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into_bytes(),
    ];
    for bytes in spellings {
        assert_eq!(parse(bytes).unwrap().source.text, text);
    }
    let latin = parse(b"runs = 7\n# caf\xe9\n").unwrap_err();
    assert!(latin.contains("line 2") && latin.contains("UTF-8"), "{latin}");
}

#[test]
fn a_grid_is_the_same_however_its_keys_are_written() {
    let expected =
        ["hs42 power=0.6 sd=1", "hs42 power=0.6 sd=2", "hs42 power=1 sd=1", "hs42 power=1 sd=2"];
    for grid in [
        "[grid]\n\"solver.power\" = [0.6, 1.0]\n\"noise.sd\" = [1, 2]",
        "[grid]\nsolver.power = [0.6, 1]\nnoise.sd = [1, 2]",
        "[grid.solver]\npower = [0.6, 1]\n[grid.noise]\nsd = [1, 2]",
    ] {
        let text = format!("{HS42}{grid}");
        assert_eq!(names(&text), expected);
        let case = &cases(&text)[1];
        assert_eq!((case.settings.power, case.noise.kind), (0.6, NoiseKind::Gaussian { sd: 2.0 }));
        assert_eq!(case.grid[0], ("solver.power".into(), "0.6".into()));
    }
}

#[test]
fn a_problem_wins_over_the_grid_and_the_grid_over_the_tables() {
    let text = format!(
        "[solver]\npower = 0.9\ntau = 0.2\n{HS42}solver = {{ power = 0 }}\n{SYNTHETIC}\
         [grid]\nsolver.power = [0.6, 0.8]"
    );
    assert_eq!(names(&text), ["hs42", "synthetic power=0.6", "synthetic power=0.8"]);
    let settings = cases(&text).into_iter().map(|case| case.settings);
    let found: Vec<_> = settings.map(|s| (s.power, s.merit_parameter)).collect();
    assert_eq!(found, [(0.0, 0.2), (0.6, 0.2), (0.8, 0.2)]);
}

#[test]
fn an_axis_skips_the_cases_that_it_cannot_change() {
    let text = format!("{HS42}[grid]\nnoise.kind = [\"exact\", \"gaussian\"]\nnoise.sd = [1, 2]");
    assert_eq!(
        names(&text),
        ["hs42 kind=exact", "hs42 kind=gaussian sd=1", "hs42 kind=gaussian sd=2"]
    );
}

#[test]
fn a_grid_may_hold_matrices() {
    let case = &cases(&format!("{HS42}[grid]\nsolver.hessian = [\"identity\", [[2]]]"))[1];
    assert_eq!(case.name, "hs42 hessian=matrix1");
    assert_eq!(case.settings.hessian, Hessian::Fixed(vec![vec![2.0]]));
}

#[test]
fn shared_minibatches_go_to_the_problems_with_rows() {
    let text = format!("[noise]\nkind = \"minibatch\"\nbatch = 4\n{HS42}{SYNTHETIC}");
    let kinds: Vec<_> = cases(&text).iter().map(|case| case.noise.kind).collect();
    assert_eq!(kinds, [NoiseKind::Gaussian { sd: 0.1 }, NoiseKind::Minibatch { batch: 4 }]);
    assert!(parse(&text).unwrap().notes[0].contains("hs42 has no rows"));
    let overridden =
        format!("[noise]\nkind = \"minibatch\"\nbatch = 4\n{HS42}noise.kind = \"exact\"");
    assert_eq!(cases(&overridden)[0].noise.kind, NoiseKind::Exact);
}

#[test]
fn mistakes_name_the_line_and_the_cause() {
    let values = format!("{:?}", (1..=101).collect::<Vec<_>>());
    let mistakes = [
        (format!("rnus = 5\n{HS42}"), 1, "did you mean `runs`?"),
        (format!("[solver]\n\npowr = 1\n{HS42}"), 3, "did you mean `power`?"),
        (format!("{HS42}bounds = [[0, 1]]"), 3, "write lower = "),
        (format!("{HS42}Maximize = true"), 3, "write objective = \"-(f)\""),
        (format!("{HS42}x0 = [1]"), 3, "start = "),
        (format!("{HS42}budget = 1"), 3, "choose from name, start"),
        ("[[problem]]\ndata = 'a'\nignore = ['id', 0]".into(), 3, "its position from 1"),
        ("[[problem]]\ndata = 'a'\npositive = []".into(), 3, "at least one label"),
        (format!("{HS42}runs = 5"), 3, "belongs at the top"),
        (format!("runs = 0\n{HS42}"), 1, "runs must be a whole number from 1"),
        (format!("runs = 2.5\n{HS42}"), 1, "not 2.5"),
        (format!("runs = \"5\"\n{HS42}"), 1, "not \"5\""),
        (format!("seed = -1\n{HS42}"), 1, "seed must be"),
        (format!("[solver]\ntau = nan\n{HS42}"), 2, "finite"),
        (format!("[solver]\nmodel = \"cubic\"\n{HS42}"), 2, "\"quadratic\" or \"linear\""),
        (format!("[noise]\nbatch = 4\n{HS42}"), 2, "is for minibatch noise"),
        (format!("[noise]\nkind = \"minibatch\"\n{HS42}"), 2, "needs data"),
        (format!("[noise]\nkind = \"student\"\n{HS42}"), 2, "needs `degrees`"),
        (format!("{SYNTHETIC}noise = {{ sd = 1 }}"), 3, "here the noise is minibatch"),
        (format!("{HS42}{SYNTHETIC}[grid]\nnoise.kind = [\"minibatch\"]"), 6, "needs data"),
        (format!("[averaging]\nepsilon = [1,\n0]\n{HS42}"), 3, "positive"),
        (format!("{HS42}planes = 3"), 3, "not `builtin`"),
        (format!("{SYNTHETIC}scale = \"minmax\""), 3, "with `data`"),
        (format!("{SYNTHETIC}constraints = []\nplanes = 1"), 4, "replace the planes"),
        ("[[problem]]\ndata = 'a'\nloss = 'mse'".into(), 3, "\"logistic\" or \"squared\""),
        (format!("{SYNTHETIC}a = [[1]]"), 3, "needs `b`"),
        (format!("{SYNTHETIC}builtin = \"hs7\""), 3, "cannot both"),
        (format!("{HS42}{HS42}"), 3, "used twice, here and at line 1"),
        (format!("{HS42}name = \"a\\nb\""), 3, "one line"),
        (format!("{HS42}[grid]\npower = [1]"), 4, "did you mean `solver.power`?"),
        (format!("{HS42}[grid]\nsolver.power = 1"), 4, "a list"),
        (format!("{HS42}[grid]\nsolver.power = []"), 4, "not 0"),
        (format!("{HS42}[grid]\nsolver.power = [1, 1.0]"), 4, "twice"),
        (format!("{HS42}[grid]\nnoise.batch = [1, 2]"), 4, "changes no case"),
        (
            format!("{HS42}[grid]\nsolver.tau = {values}\nsolver.xi = {values}"),
            3,
            "10201 combinations",
        ),
        (format!("{HS42}[figures]\nformat = []"), 4, "did you mean `formats`?"),
        (format!("{HS42}[figures]\nrun = 1\nsize = \"huge\""), 5, "figures.size"),
        (format!("{HS42}[figures]\nrun = 1\ndpi = 1"), 5, "figures.dpi"),
        ("[problem]\nbuiltin = \"hs42\"".into(), 1, "two brackets"),
        ("\n[[problem]]\nname = \"a\"".into(), 2, "needs one of"),
        ("[[problem]]\nobjective = \"x1\"".into(), 1, "needs a `start`"),
        ("[[problem]]\nbuiltin = “hs42”".into(), 2, "typographic quotes"),
        ("[[problem]]\nsynthetic = { rows = 1e7, features = 100 }".into(), 2, "at most"),
    ];
    for (text, line, cause) in mistakes {
        let message = parse(&text).unwrap_err();
        let place = format!("s.toml, line {line}: ");
        assert!(message.starts_with(&place) && message.contains(cause), "{text}\n→ {message}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_mangled_study_is_read_or_refused_by_name(
        edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..4),
    ) {
        let mut bytes = format!(
            "runs = 1e2\n[noise]\nsd = 0.5\n{HS42}start = [1, 2]\n{SYNTHETIC}a = [[1]]\nb = [0]\n\
             [grid]\nsolver.hessian = [\"identity\", [[2]]]\n[figures]\nrun = 1"
        )
        .into_bytes();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        match parse(bytes) {
            Ok(study) => prop_assert!(study.problems.iter().all(|problem| !problem.cases.is_empty())),
            Err(message) => prop_assert!(message.starts_with("s.toml"), "{message}"),
        }
    }
}
