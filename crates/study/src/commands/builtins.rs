//! `builtins`: the problems that a study file can name.

use stochastic_sqp::formula::Builtin;

use super::terminal;
use crate::cases::Catalogue;
use crate::error::Result;

pub fn execute(catalogue: &Catalogue) -> Result<()> {
    let mut rows = Vec::new();
    for builtin in Builtin::all() {
        let size = (builtin.start.len(), builtin.constraints.len());
        let mut lines = vec![format!("min  {}", builtin.objective)];
        for formula in builtin.constraints {
            lines
                .push(format!("s.t. {formula}{}", if formula.contains('=') { "" } else { " = 0" }));
        }
        for (side, bounds) in [("lower", builtin.lower), ("upper", builtin.upper)] {
            lines.extend((!bounds.is_empty()).then(|| format!("{side} = {bounds:?}")));
        }
        rows.push((builtin.name, size, lines));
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
