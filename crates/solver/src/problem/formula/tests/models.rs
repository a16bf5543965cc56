//! Names, indices, inequalities and bounds.

use proptest::prelude::*;

use super::derivatives::{assert_derivatives, written};
use super::mistakes::cause_and_marked;
use super::seeded;
use crate::problem::Problem;
use crate::problem::formula::{
    Formulas, INEQUALITY_BUILTINS, Numbers, Part, Statement, Table, Variables,
};

const INF: f64 = f64::INFINITY;

/// In u[1..4], v[1..2, 1..3] and t, on three rows with a column `age`.
fn model(objective: &str, constraints: &[&str]) -> Statement {
    let variables = Variables::Named(["u[N]", "v[2, N - 1]", "t"].map(String::from).into());
    let mut statement = Statement::new(objective, constraints, variables);
    let matrix = Numbers::List(vec![[1.0, 2.0][..].into(), [3.0, 4.0][..].into()]);
    statement.parameters = vec![
        ("h".into(), Numbers::Formula("1 / N".into())),
        ("N".into(), 4.0.into()),
        ("A".into(), matrix),
        ("grid".into(), Numbers::Formula("i * h for i in 1:N".into())),
    ];
    statement
}

fn with_rows(statement: Statement) -> Statement {
    let columns = vec![("age".into(), [1.0, 2.0, 6.0].into())];
    let table = Table { rows: 3, columns, headings: vec!["age".into()], features: Vec::new() };
    Statement { table: Some(table), ..statement }
}

fn values(problem: &Formulas, x: &[f64]) -> Vec<f64> {
    let m = problem.constraint_count();
    written(m, |values| problem.constraints(x, values, &mut vec![0.0; m * x.len()]))
}

fn counting() -> Vec<f64> {
    (1..=11).map(f64::from).collect()
}

#[test]
fn names_indices_and_loops_mean_what_they_say() {
    for (text, expected) in [
        ("t", 11.0),
        ("v[2, 1] + h", 8.25),
        ("sum(u)", 10.0),
        ("sum(v^2) / sum(A)", 35.5),
        ("sum(u * grid)", 7.5),
        ("prod(u[i] for i in 2:N)", 24.0),
        ("sum(u[i] for i in 3:2) + prod(t for i in 1:0)", 1.0),
        ("sum(A[i, j] * u[i] * u[j] for i in 1:2, j in 1:2)", 27.0),
        ("sum(u[j] for i in 1:N for j in 1:i)", 20.0),
        ("sum(u[i + 2] for i in -1:0)", 3.0),
        ("sum(u / sum(u))", 1.0),
    ] {
        let value = model(text, &[]).compile().unwrap().objective(&counting());
        assert!((value - expected).abs() < 1e-14, "{text} is {value}");
    }
    let problem = model("t", &["u[i] = i * t for i in 2:3", "u >= grid"]).compile().unwrap();
    assert_eq!(values(&problem, &counting()), [-20.0, -30.0, 0.75, 1.5, 2.25, 3.0]);
    assert_eq!([0, 7, 10].map(|index| problem.variable_name(index)), ["u[1]", "v[2,1]", "t"]);
}

#[test]
fn relations_give_rows_and_limits() {
    let constraints =
        ["x1*x2 <= 3", "x1 + x2 >= x1^2", "-1 <= x1 - x2 <= 2", "5 >= 1 - 2*x2 >= 0", "x1 ≥ 1"];
    let problem = Formulas::new("0", &[&constraints[..], &["x2 = 1"]].concat(), 2).unwrap();
    assert_eq!(values(&problem, &[2.0, 5.0]), [7.0, 3.0, -3.0, -9.0, 1.0, 4.0]);
    let limits = [[-INF, 0.0], [0.0, INF], [-1.0, 2.0], [0.0, 5.0], [0.0, INF], [0.0, 0.0]];
    assert_eq!(std::array::from_fn(|index| problem.constraint_limits(index)), limits);
    let as_bounds = [None, None, None, Some((1, [-2.0, 0.5])), Some((0, [1.0, INF])), None];
    assert_eq!(std::array::from_fn(|index| problem.constraint_as_bound(index)), as_bounds);
}

fn by_name<const N: usize>(entries: [(&str, Numbers); N]) -> Option<Numbers> {
    Some(Numbers::Named(entries.map(|(name, numbers)| (name.into(), numbers)).into()))
}

#[test]
fn a_start_or_bound_is_a_number_a_list_or_a_table() {
    let mut statement = model("t", &[]);
    statement.start = by_name([("u", Numbers::Formula("grid".into())), ("v[1, 2]", 7.0.into())]);
    statement.lower = by_name([("u", 0.0.into()), ("u[2]", (-INF).into())]);
    statement.upper = Some(counting()[..].into());
    let problem = statement.compile().unwrap();
    assert_eq!(problem.start().unwrap()[..7], [0.25, 0.5, 0.75, 1.0, 0.0, 7.0, 0.0]);
    let bounds = [[0.0, 1.0], [-INF, 2.0], [-INF, 11.0]];
    assert_eq!([0, 1, 10].map(|index| problem.bounds(index)), bounds);

    for (lower, words) in [
        (Some(2.0.into()), "the bounds of u[1] cross: lower is 2, and upper is 1"),
        (Some(f64::NAN.into()), "lower cannot be NaN for u[1]"),
        (by_name([("t", INF.into())]), "lower cannot be inf for t"),
        (Some([0.0; 3][..].into()), "must have 11 entries, one a variable, not 3"),
        (by_name([("u", [0.0; 3][..].into())]), "must have 4 entries for u, not 3"),
        (by_name([("T", 0.0.into())]), "did you mean `t`?"),
    ] {
        let error = Statement { lower, ..statement.clone() }.compile().unwrap_err();
        assert!(error.part() == Part::Lower && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_mistake_in_a_model_is_marked_and_explained() {
    for (text, place, words) in [
        ("u[i+1] = 0 for i in 1:N", "i+1", "this index is 5, and `u` takes 1 to 4 (at i = 4)"),
        ("u[0] = 0", "0", "takes 1 to 4"),
        ("u[N/3] = 0", "N/3", "whole number"),
        ("u[t] = 0", "t", "cannot depend on a variable"),
        ("v[1] = 0", "v", "2 × 3 entries, and takes 2 indices"),
        ("t[1] = 0", "t", "takes no index"),
        ("v[1][2] = 0", "[", "A[i, j]"),
        ("A * u = 0", "u", "entry by entry"),
        ("sum(u for i in 1:N) = 0", "u", "give it an index"),
        ("sum(t) = 0", "t", "one number"),
        ("sum(u[1:2]) = 0", ":", "a range belongs to a loop"),
        ("sum(u[t] for t in 1:N)", "t", "already names"),
        ("u[i] = 0 for i = 1:N", "=", "for i in 1:N"),
        ("u[i] = 0 for i in 1:2:N", ":", "no step"),
        ("sum(t for i in 1:1e12)", "1:1e12", "limit of 5000000"),
        ("t >= i for i in 1:5001", "t >= i", "at most 5000 constraints"),
        ("2 <= t <= 1", "2 <= t <= 1", "the limits cross"),
        ("u[1] <= t <= 1", "u[1]", "two constraints"),
        ("0 <= t >= 1", ">=", "two constraints"),
        ("grd[1] * t", "grd", "did you mean `grid`?"),
        ("x1", "x1", "the names here are A, N, grid"),
        ("age * t <= 1", "age", "inside mean(...)"),
        ("mean(\"agee\") * t", "\"agee\"", "did you mean `age`?"),
        ("mean(t) = 0", "mean(t)", "sum(z) / N"),
        ("mean(t / (age - 2))", "t / (age - 2)", "finite number in every row"),
        ("mean(age * mean(exp(age*t)))", "mean(exp(age*t))", "must be linear"),
    ] {
        let error = with_rows(model("t", &[text])).compile().unwrap_err();
        let (cause, marked) = cause_and_marked(&error.to_string());
        assert!(marked == place && cause.contains(words), "{error}");
    }
}

#[test]
fn a_mistake_in_a_declaration_names_its_part() {
    let with_parameter = |name: &str, text: &str| {
        let mut statement = model("t", &[]);
        statement.parameters.push((name.into(), Numbers::Formula(text.into())));
        statement
    };
    let with_variable = |text: &str| Statement {
        variables: Variables::Named(vec![text.into()]),
        ..model("0", &[])
    };
    let with_law = |text: &str| Statement { random: vec![text.into()], ..model("t", &[]) };
    for (statement, part, words) in [
        (with_parameter("p", "p + 1"), Part::Parameter(4), "defined by itself"),
        (with_parameter("p", "t"), Part::Parameter(4), "unknown name `t`"),
        (with_parameter("sin", "1"), Part::Parameter(4), "choose another name"),
        (with_parameter("t", "1"), Part::Variable(2), "already names"),
        (with_variable("w[4001]"), Part::Variable(0), "the limit is 4000"),
        (with_variable("w[1e300, 1e300]"), Part::Variable(0), "the limit is 4000"),
        (with_variable("w[0]"), Part::Variable(0), "at least 1"),
        (with_variable("w >= 0"), Part::Variable(0), "declare one name"),
        (with_law("r ~ nromal(0, 1)"), Part::Random(0), "did you mean `normal`?"),
        (with_law("r ~ normal(0)"), Part::Random(0), "normal(mean, sd)"),
        (with_law("r ~ normal(0, -1)"), Part::Random(0), "needs sd >= 0"),
        (with_law("r[3] ~ normal(grid, 1)"), Part::Random(0), "`r` has 3 entries"),
        (with_law("r[20000] ~ normal(0, 1)"), Part::Random(0), "50000000 numbers"),
        (with_law("r = normal(0, 1)"), Part::Random(0), "r ~ normal"),
    ] {
        let error = statement.compile().unwrap_err();
        assert!(error.part() == part && error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_name_may_begin_like_a_word_of_print() {
    let variables = Variables::Named(vec!["f".into(), "max_load".into()]);
    let problem = Statement::new("max_load", &["f = 1"], variables).compile().unwrap();
    assert_eq!(values(&problem, &[3.0, 0.0]), [2.0]);
}

#[test]
fn every_inequality_builtin_compiles() {
    let regular = INEQUALITY_BUILTINS.iter().filter(|builtin| builtin.is_regular);
    assert_eq!((INEQUALITY_BUILTINS.len(), regular.count()), (226, 180));
    for builtin in INEQUALITY_BUILTINS {
        assert_eq!(builtin.problem().constraint_count(), builtin.constraints.len());
    }
    // Hock and Schittkowski's problem 71, at their solution.
    let hs71 = super::super::Builtin::find("hs71").unwrap().problem();
    let x = [1.0, 4.742_999_6, 3.821_150_0, 1.379_408_3];
    assert!((hs71.objective(&x) - 17.014_017).abs() < 1e-5 && hs71.bounds(3) == [1.0, 5.0]);
    assert_derivatives(&hs71, &x);
}

const SOUND: &[&str] = &[
    "( 2 * u [ i ] - u [ i - 1 ] ) / h ^ 2 <= t for i in 2 : N",
    "-1 <= mean ( ( age - mean ( \"age\" ) ) * sum ( u * grid ) ) <= 1",
    "sum ( A [ i , j ] * v [ i , j ] for i in 1 : 2 , j in 1 : i ) = mean ( exp ( age * t ) )",
];

const STRAY: &[&str] = &["", "0", "1e9", "~", "'", "\"\u{1b}\"", "\"数\"", "x", "score", "\n", "v"];

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_mangled_model_evaluates_or_gets_a_caret(
        text in prop::sample::select(SOUND),
        edits in prop::collection::vec(any::<[prop::sample::Index; 2]>(), 0..4),
        role in 0..5,
    ) {
        let pieces: Vec<&str> = SOUND.iter().chain(STRAY).flat_map(|text| text.split(' ')).collect();
        let mut words: Vec<&str> = text.split(' ').collect();
        for [place, piece] in edits {
            *place.get_mut(&mut words) = pieces[piece.index(pieces.len())];
        }
        let text = words.join(" ");
        let mut statement = with_rows(model("t", &[]));
        match role {
            0 => statement.objective = text,
            1 => statement.random.push(format!("r ~ normal({text}, 1)")),
            _ => statement.constraints.push(text),
        }
        match statement.compile() {
            Ok(problem) => prop_assert!(values(&problem, &counting()).len() <= 5000),
            Err(error) => {
                let message = error.to_string();
                let is_plain = message.lines().all(|line| !line.contains(char::is_control));
                prop_assert!(message.lines().count() == 3 && message.ends_with('^') && is_plain, "{message}");
            }
        }
    }
}
