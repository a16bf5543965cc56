//! From syntax trees to the graph: names are looked up, loops unrolled, and means taken.
//!
//! Nodes are made in the order of the text, so an indexed model has the graph of its written-out
//! form, and so the same runs.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::ops::Range;

use super::error::{Mistake, shown};
use super::function::Function;
use super::graph::{Graph, Id};
use super::hints;
use super::lexer::Kind;
use super::parser::{Clause, Expression, Form, Loop, MAX_NESTING, Name};
use super::row_mean::{Dependence, RowMean};
use super::scope::{Entries, FIRST_COLUMN, Scope, describe};
use super::{Formulas, constraints::Row};
use crate::numeric::linalg::all_finite;
use crate::problem::Loss;

/// The most numbers, names and operations that the loops of one model may unroll to.
pub(super) const MAX_EXPANSION: usize = 5_000_000;

/// The most means that are not linear in x. Each is a pass over the rows in every iteration.
const MAX_MEANS: usize = 100;

type Expanded<T = Id> = Result<T, Mistake>;

/// Where an expression stands, which decides whether it may use a row.
#[derive(Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Constraint,
    Objective,
    Mean,
}

#[derive(Default)]
pub(super) struct Expander<'a> {
    pub scope: Scope<'a>,
    pub graph: Graph,
    /// Those that follow the variables among the graph's inputs.
    pub means: Vec<RowMean>,
    /// Each expression that has been averaged, and its mean.
    averaged: HashMap<Id, Id>,
    /// The indices of the open loops.
    indices: Vec<(String, f64)>,
    /// The shape of the lists that are written without indices, and the entry that they stand for.
    entry: Option<(Vec<usize>, usize)>,
    place: Place,
    unrolled: usize,
}

impl<'a> Expander<'a> {
    pub fn new(scope: Scope<'a>) -> Self {
        Self { scope, ..Self::default() }
    }

    pub fn objective(&mut self, clause: &Clause) -> Expanded {
        refuse_relation(clause, "the objective")?;
        if let Some(range) = clause.loops.first() {
            return Err(range.index.mistake("the objective is one number; write sum(... for ...)"));
        }
        self.place = Place::Objective;
        let value = self.expression(&clause.first);
        self.place = Place::Constraint;
        value
    }

    /// Adds a row for each value of the clause's indices, and each entry of its lists.
    pub fn constraints(&mut self, clause: &Clause, rows: &mut Vec<Row>) -> Expanded<()> {
        let span = clause.first.span.start..clause.sides().last().map_or(0, |side| side.span.end);
        let shape = clause.sides().find_map(|side| self.shape(side)).unwrap_or_default();
        self.for_each(&clause.loops, &mut |this| {
            this.for_each_entry(&shape, &mut |this| {
                if rows.len() == Formulas::MAX_CONSTRAINTS {
                    let cause = format!("a problem may have at most {} constraints", rows.len());
                    return Err(Mistake::new(cause, span.clone()));
                }
                let row = this.row(clause, span.clone())?;
                if this.graph.value(row.value).is_some() {
                    return Err(this.mistake("this constraint depends on no variable", &span));
                }
                rows.push(row);
                Ok(())
            })
        })
    }

    fn row(&mut self, clause: &Clause, span: Range<usize>) -> Expanded<Row> {
        const INFINITY: f64 = f64::INFINITY;
        if let Some((tilde, _)) = clause.rest.iter().find(|(token, _)| token.kind == Kind::Tilde) {
            return Err(Mistake::new("a law belongs in `random`", tilde.span.clone()));
        }
        match &clause.rest[..] {
            [] => Ok(Row { value: self.expression(&clause.first)?, limits: [0.0, 0.0] }),
            [(relation, right)] => {
                let left = self.expression(&clause.first)?;
                let right = self.expression(right)?;
                let limits = match relation.kind {
                    Kind::AtMost => [-INFINITY, 0.0],
                    Kind::AtLeast => [0.0, INFINITY],
                    _ => [0.0, 0.0],
                };
                Ok(Row { value: self.graph.sub(left, right), limits })
            }
            [(first, middle), (second, last)]
                if first.kind == second.kind && first.kind != Kind::Equals =>
            {
                let why = "the ends of a two-sided constraint are constants; write two constraints";
                let mut limits = [self.number(&clause.first, why)?, self.number(last, why)?];
                if first.kind == Kind::AtLeast {
                    limits.reverse();
                }
                let [low, high] = limits;
                if low > high {
                    let cause = format!("the limits cross: {low} is above {high}");
                    return Err(self.mistake(cause, &span));
                }
                Ok(Row { value: self.expression(middle)?, limits })
            }
            [.., (extra, _)] => Err(Mistake::new(
                "a constraint has at most one `=`, or two of `<=`, or two of `>=`; write two \
                 constraints",
                extra.span.clone(),
            )),
        }
    }

    /// The shape and entries of a formula that has no variable: a loop makes a list.
    pub fn numbers(
        &mut self,
        expression: &Expression,
        loops: &[Loop],
    ) -> Expanded<(Vec<usize>, Vec<f64>)> {
        let mut shape = Vec::new();
        for range in loops {
            shape.push(self.range(range)?.1);
        }
        let own = self.shape(expression).unwrap_or_default();
        let mut values = Vec::new();
        self.for_each(loops, &mut |this| {
            this.for_each_entry(&own, &mut |this| {
                values.push(this.number(expression, "this must be a constant")?);
                Ok(())
            })
        })?;
        shape.extend(own);
        Ok((shape, values))
    }

    /// A whole number of at least 1.
    pub fn length(&mut self, expression: &Expression) -> Expanded<usize> {
        match self.whole(expression, "a size")? {
            ..1.0 => Err(self.mistake("a size must be at least 1", &expression.span)),
            length => Ok(length as usize),
        }
    }

    /// A mistake that says which turn of the loops made it.
    fn mistake(&self, cause: impl Into<String>, span: &Range<usize>) -> Mistake {
        let mut cause = cause.into();
        let mut turn: Vec<_> =
            self.indices.iter().map(|(name, value)| format!("{} = {value}", shown(name))).collect();
        let listed = self.entry.iter().filter(|(shape, _)| !shape.is_empty());
        turn.extend(listed.map(|(_, place)| format!("entry {}", place + 1)));
        if !turn.is_empty() {
            cause += &format!(" (at {})", turn.join(", "));
        }
        Mistake::new(cause, span.clone())
    }

    fn spend(&mut self, parts: usize, span: &Range<usize>) -> Expanded<()> {
        self.unrolled = self.unrolled.saturating_add(parts);
        if self.unrolled <= MAX_EXPANSION {
            return Ok(());
        }
        let cause = format!(
            "written out, the model would have more than the limit of {MAX_EXPANSION} numbers, \
             names and operations"
        );
        Err(Mistake::new(cause, span.clone()))
    }

    fn number(&mut self, expression: &Expression, otherwise: &str) -> Expanded<f64> {
        let id = self.expression(expression)?;
        self.graph.value(id).ok_or_else(|| self.mistake(otherwise, &expression.span))
    }

    fn whole(&mut self, expression: &Expression, what: &str) -> Expanded<f64> {
        let id = self.expression(expression)?;
        let cause = match self.graph.value(id) {
            Some(value) if value.fract() == 0.0 => return Ok(value + 0.0),
            Some(value) => format!("{what} must be a whole number, not {value}"),
            None => format!("{what} cannot depend on a variable or a row"),
        };
        Err(self.mistake(cause, &expression.span))
    }

    /// A loop's first index, and how many it takes.
    fn range(&mut self, range: &Loop) -> Expanded<(f64, usize)> {
        let first = self.whole(&range.first, "the end of a range")?;
        let last = self.whole(&range.last, "the end of a range")?;
        Ok((first, (last - first + 1.0) as usize))
    }

    fn for_each(
        &mut self,
        loops: &[Loop],
        visit: &mut dyn FnMut(&mut Self) -> Expanded<()>,
    ) -> Expanded<()> {
        let [range, inner @ ..] = loops else { return visit(self) };
        let index = &range.index;
        self.scope.refuse_taken(index.text).map_err(|cause| index.mistake(cause))?;
        if self.index(index.text).is_some() {
            return Err(index.mistake("an enclosing loop has this index already"));
        }
        if self.indices.len() == MAX_NESTING {
            return Err(index.mistake(format!("this is nested beyond the limit of {MAX_NESTING}")));
        }
        let (first, count) = self.range(range)?;
        self.spend(count, &(range.first.span.start..range.last.span.end))?;
        let depth = self.indices.len();
        self.indices.push((index.text.into(), first));
        for turn in 0..count {
            self.indices[depth].1 = first + turn as f64;
            self.for_each(inner, visit)?;
        }
        self.indices.pop();
        Ok(())
    }

    fn for_each_entry(
        &mut self,
        shape: &[usize],
        visit: &mut dyn FnMut(&mut Self) -> Expanded<()>,
    ) -> Expanded<()> {
        let outer = self.entry.take();
        for place in 0..shape.iter().product() {
            self.entry = (!shape.is_empty()).then(|| (shape.to_vec(), place));
            visit(self)?;
        }
        self.entry = outer;
        Ok(())
    }

    /// That of the first list that is written without indices, and outside any sum.
    fn shape(&self, expression: &Expression) -> Option<Vec<usize>> {
        match &expression.form {
            Form::Name(name, indices) if indices.is_empty() => {
                Some(self.scope.array(name.text)?.shape.clone()).filter(|shape| !shape.is_empty())
            }
            Form::Call(name, arguments, _) if !matches!(name.text, "sum" | "prod") => {
                self.shape(&arguments[0])
            }
            Form::Negative(operand) => self.shape(operand),
            Form::Chain(first, rest) => {
                self.shape(first).or_else(|| rest.iter().find_map(|(_, next)| self.shape(next)))
            }
            _ => None,
        }
    }

    fn index(&self, name: &str) -> Option<f64> {
        self.indices.iter().find(|(index, _)| index == name).map(|&(_, value)| value)
    }

    /// Refuses a constant part that has no value.
    fn finite(&self, id: Id, span: &Range<usize>) -> Expanded {
        match self.graph.value(id) {
            Some(value) if value.is_nan() => Err(self.mistake("this is not a real number", span)),
            Some(value) if value.is_infinite() => {
                Err(self.mistake("this is infinite, or too large", span))
            }
            _ => Ok(id),
        }
    }

    fn expression(&mut self, expression: &Expression) -> Expanded {
        let span = &expression.span;
        self.spend(usize::from(!self.indices.is_empty() || self.entry.is_some()), span)?;
        let id = match &expression.form {
            &Form::Number(value) => self.graph.constant(value),
            Form::Name(name, indices) if indices.is_empty() => self.name(name)?,
            Form::Name(name, indices) => self.indexed(name, indices)?,
            Form::Quoted(heading) => self.quoted(heading)?,
            Form::Call(name, arguments, loops) => self.call(name, arguments, loops, span)?,
            Form::Negative(operand) => {
                let operand = self.expression(operand)?;
                self.graph.neg(operand)
            }
            Form::Chain(first, rest) => {
                let mut left = self.expression(first)?;
                for (operator, operand) in rest {
                    let right = self.expression(operand)?;
                    let combine = match operator.kind {
                        Kind::Plus => Graph::add,
                        Kind::Minus => Graph::sub,
                        Kind::Times => Graph::mul,
                        Kind::Power => Graph::pow,
                        _ if self.graph.value(right) == Some(0.0) => {
                            let span = operator.span.start..operand.span.end;
                            return Err(self.mistake("this divides by zero", &span));
                        }
                        _ => Graph::div,
                    };
                    left = combine(&mut self.graph, left, right);
                    self.finite(left, &(first.span.start..operand.span.end))?;
                }
                left
            }
        };
        self.finite(id, span)
    }

    fn name(&mut self, name: &Name) -> Expanded {
        let text = name.text;
        if let Some(value) = self.index(text).or((text == "pi").then_some(PI)) {
            return Ok(self.graph.constant(value));
        }
        if let Some(index) = self.scope.numbered_variable(text) {
            return Ok(self.graph.variable(index));
        }
        if let Some(array) = self.scope.array(text) {
            let has = || format!("`{}` has {}", shown(text), describe(&array.shape));
            let cause = match &self.entry {
                _ if array.shape.is_empty() => return self.array_entry(name, 0),
                Some((shape, place)) if *shape == array.shape => {
                    return self.array_entry(name, *place);
                }
                Some((shape, _)) => format!(
                    "{}, and what comes before it has {}; lists combine entry by entry",
                    has(),
                    describe(shape)
                ),
                None => format!("{}; give it an index, or write sum(...) around it", has()),
            };
            return Err(name.mistake(cause));
        }
        match (self.scope.first_feature(), self.scope.column(text)) {
            (Some(first), _) if text == "score" => self.score(name, first),
            (_, Some(column)) => self.input(name, column),
            _ if Function::find(text).is_some() || matches!(text, "sum" | "prod" | "mean") => {
                Err(name.lacks_parentheses())
            }
            _ => Err(name.mistake(hints::name(text, &self.scope))),
        }
    }

    fn quoted(&mut self, heading: &Name) -> Expanded {
        if let Some(column) = self.scope.column(heading.text) {
            return self.input(heading, column);
        }
        if self.scope.table.is_none() {
            return Err(heading.mistake("quotes name a column of `data`, and there is none"));
        }
        let advice = hints::among(heading.text, "the columns are", self.scope.headings());
        Err(heading.mistake(format!("the data has no such column; {advice}")))
    }

    fn input(&mut self, name: &Name, input: usize) -> Expanded {
        if input >= FIRST_COLUMN && self.place == Place::Constraint {
            let name_shown = shown(name.text);
            return Err(name.mistake(format!(
                "`{name_shown}` differs from row to row, so here it must stand inside mean(...)"
            )));
        }
        Ok(self.graph.variable(input))
    }

    fn array_entry(&mut self, name: &Name, place: usize) -> Expanded {
        match self.scope.array(name.text).map(|array| &array.entries) {
            Some(Entries::Numbers(values)) => Ok(self.graph.constant(values[place])),
            Some(&Entries::Inputs(first)) => self.input(name, first + place),
            None => Err(name.mistake(hints::name(name.text, &self.scope))),
        }
    }

    fn indexed(&mut self, name: &Name, indices: &[Expression]) -> Expanded {
        if let Some(index) = self.coefficient(name, indices)? {
            return Ok(self.graph.variable(index));
        }
        let shown = || shown(name.text);
        let shape = match self.scope.array(name.text) {
            Some(array) => array.shape.clone(),
            None => self.name(name).map(|_| Vec::new())?,
        };
        if shape.len() != indices.len() {
            let takes = match shape.len() {
                0 => "no index".into(),
                1 => "one index".into(),
                count => format!("{count} indices"),
            };
            let cause = format!("`{}` has {}, and takes {takes}", shown(), describe(&shape));
            return Err(name.mistake(cause));
        }
        let mut place = 0;
        for (index, &length) in indices.iter().zip(&shape) {
            let value = self.whole(index, "an index")?;
            if !(1.0..=length as f64).contains(&value) {
                let cause = format!("this index is {value}, and `{}` takes 1 to {length}", shown());
                return Err(self.mistake(cause, &index.span));
            }
            place = place * length + value as usize - 1;
        }
        self.array_entry(name, place)
    }

    /// The variable that `x[NAME]` stands for in a regression.
    fn coefficient(&self, list: &Name, indices: &[Expression]) -> Expanded<Option<usize>> {
        let known = &self.scope.coefficients;
        let ("x", [index], false) = (list.text, indices, known.is_empty()) else { return Ok(None) };
        let is_number = |name| self.index(name).is_some() || self.scope.array(name).is_some();
        let feature = match &index.form {
            Form::Quoted(name) => name,
            Form::Name(name, indices) if indices.is_empty() && !is_number(name.text) => name,
            _ => return Ok(None),
        };
        if let Some(&index) = known.get(feature.text) {
            return Ok(Some(index));
        }
        let features = self.scope.variables.iter().map(String::as_str);
        let levels = format!("{}=", feature.text);
        let advice = match features.clone().find(|name| name.starts_with(&levels)) {
            Some(level) => format!("each of its levels has one, as in x[\"{}\"]", shown(level)),
            None if feature.text == "intercept" => "set intercept = true".into(),
            None => hints::among(feature.text, "the features are", features),
        };
        Err(feature.mistake(format!("`{}` has no coefficient; {advice}", shown(feature.text))))
    }

    /// The product of x with the row's features.
    fn score(&mut self, name: &Name, first_feature: usize) -> Expanded {
        let count = self.scope.variables.len();
        self.spend(count, &name.span)?;
        let mut sum = self.graph.constant(0.0);
        for index in 0..count {
            let feature = self.input(name, first_feature + index)?;
            let weight = self.graph.variable(index);
            let term = self.graph.mul(weight, feature);
            sum = self.graph.add(sum, term);
        }
        Ok(sum)
    }

    fn call(
        &mut self,
        name: &Name,
        arguments: &[Expression],
        loops: &[Loop],
        span: &Range<usize>,
    ) -> Expanded {
        let function = Function::find(name.text);
        if function.is_none() && !matches!(name.text, "sum" | "prod" | "mean") {
            return Err(name.mistake(hints::function(name.text, &self.scope)));
        }
        let [argument] = arguments else {
            let cause = format!("`{}` takes one argument, and decimals a point", name.text);
            return Err(Mistake::new(cause, arguments[1].span.clone()));
        };
        match (name.text, function, loops) {
            ("sum", ..) => self.reduce(argument, loops, 0.0, Graph::add),
            ("prod", ..) => self.reduce(argument, loops, 1.0, Graph::mul),
            (_, _, [range, ..]) => Err(range.index.mistake("only sum and prod take a loop")),
            (_, Some(function), []) => {
                let argument = self.expression(argument)?;
                Ok(self.graph.call(function, argument))
            }
            (_, None, []) => self.mean(argument, span),
        }
    }

    fn reduce(
        &mut self,
        body: &Expression,
        loops: &[Loop],
        empty: f64,
        combine: fn(&mut Graph, Id, Id) -> Id,
    ) -> Expanded {
        let shape = self.shape(body).unwrap_or_default();
        // With a loop, a list that lacks its index is far more often a slip than a double sum.
        let shape = if loops.is_empty() { shape } else { Vec::new() };
        if loops.is_empty() && shape.is_empty() {
            self.for_each_entry(&[], &mut |this| this.expression(body).map(drop))?;
            let cause = "this is one number; it needs a whole list, as in sum(x), or a loop, as \
                         in sum(x[i] for i in 1:N). The mean over rows is mean(...)";
            return Err(Mistake::new(cause, body.span.clone()));
        }
        let mut total = self.graph.constant(empty);
        self.for_each(loops, &mut |this| {
            this.for_each_entry(&shape, &mut |this| {
                let term = this.expression(body)?;
                total = combine(&mut this.graph, total, term);
                Ok(())
            })
        })?;
        Ok(total)
    }

    /// The mean over the rows. One that is linear in x is taken now, once and for all.
    fn mean(&mut self, body: &Expression, span: &Range<usize>) -> Expanded {
        const NO_ROW: &str = "mean(...) is over the rows of `data` or the scenarios of `random`, \
                              and this has none; the average of a list z is sum(z) / N";
        let Some(rows) = self.scope.rows else { return Err(Mistake::new(NO_ROW, span.clone())) };
        let place = std::mem::replace(&mut self.place, Place::Mean);
        let term = self.expression(body)?;
        self.place = place;
        let n = self.scope.variables.len();
        let dependence = Dependence::of(&self.graph, term, n)[&term];
        let refusal = match place {
            _ if !dependence.has_row => Some(NO_ROW),
            _ if dependence.is_affine() => None,
            Place::Objective => Some(
                "the objective is the term of one row, and is averaged already; leave out this \
                 mean, which is not linear in the variables",
            ),
            Place::Mean => Some("a mean inside another must be linear in the variables"),
            Place::Constraint => None,
        };
        if let Some(cause) = refusal {
            return Err(Mistake::new(cause, span.clone()));
        }
        if let Some(&mean) = self.averaged.get(&term) {
            return Ok(mean);
        }
        let mean = if dependence.is_affine() {
            let Loss { value: offset, gradient: slopes } =
                RowMean::affine(&self.graph, term, n, rows, &self.scope.columns);
            if !(offset.is_finite() && all_finite(&slopes)) {
                return Err(self.mistake("this is not a finite number in every row", &body.span));
            }
            self.graph.affine(&slopes, offset)
        } else if self.means.len() < MAX_MEANS {
            self.means.push(RowMean::new(&self.graph, term, n, rows, &self.scope.columns));
            self.graph.variable(n + self.means.len() - 1)
        } else {
            let cause = format!("at most {MAX_MEANS} means may be nonlinear in the variables");
            return Err(self.mistake(cause, span));
        };
        self.averaged.insert(term, mean);
        Ok(mean)
    }
}

/// `what` is worded to begin a sentence.
pub(super) fn refuse_relation(clause: &Clause, what: &str) -> Expanded<()> {
    let Some((relation, _)) = clause.rest.first() else { return Ok(()) };
    let cause = format!("{what} is an expression; only a constraint may have `=`, `<=` or `>=`");
    Err(Mistake::new(cause, relation.span.clone()))
}
