//! `builtins`: the problems that a study file can name.

use stochastic_sqp::formula::BUILTINS;

use super::terminal;
use crate::cases::Catalogue;
use crate::error::Result;

pub fn execute(catalogue: &Catalogue) -> Result<()> {
    let mut rows = Vec::new();
    for builtin in BUILTINS {
        let size = (builtin.start.len(), builtin.constraints.len());
        let constraints = builtin.constraints.iter().map(|formula| format!("s.t. {formula} = 0"));
        let lines = [format!("min  {}", builtin.objective)].into_iter().chain(constraints);
        rows.push((builtin.name, size, lines.collect::<Vec<_>>()));
    }
    for registered in &catalogue.registered {
        let size = (registered.problem.variable_count(), registered.problem.constraint_count());
        rows.push((&registered.name, size, vec!["written in Rust".into()]));
    }
    let width = rows.iter().map(|(name, ..)| name.chars().count()).max().unwrap_or(0);
    let mut text = format!("{:width$}    n    m  problem\n", "name");
    for (name, (n, m), lines) in rows {
        let indent = format!("\n{:1$}", "", width + 12);
        text += &format!("{name:width$} {n:4} {m:4}  {}\n", lines.join(&indent));
    }
    terminal::print(text)
}
