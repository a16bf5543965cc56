//! Recursive descent, straight into the graph.
//!
//! ```text
//! constraint = sum ["=" sum]
//! sum        = product {("+" | "-") product}
//! product    = signed {("*" | "/") signed}
//! signed     = ("+" | "-") signed | atom ["^" signed]
//! atom       = number | "pi" | variable | [function] "(" sum ")"
//! ```

use std::f64::consts::PI;
use std::ops::Range;

use super::error::Mistake;
use super::function::Function;
use super::graph::{Graph, Id};
use super::hints;
use super::lexer::{self, Kind, Token};

/// The most parentheses, signs and exponents that may enclose any part of a formula.
pub(super) const MAX_NESTING: usize = 200;

type Parsed = Result<Id, Mistake>;

pub(super) fn objective(text: &str, variables: usize, graph: &mut Graph) -> Parsed {
    let mut parser = Parser::new(text, variables, graph)?;
    let value = parser.sum()?;
    parser.finish("the objective is an expression; only a constraint may have `=`")?;
    Ok(value)
}

pub(super) fn constraint(text: &str, variables: usize, graph: &mut Graph) -> Parsed {
    let mut parser = Parser::new(text, variables, graph)?;
    let start = parser.peek().span.start;
    let mut value = parser.sum()?;
    if parser.accept(Kind::Equals) {
        let right = parser.sum()?;
        value = parser.graph.sub(value, right);
    }
    parser.finish("a constraint has at most one `=`; write two constraints")?;
    if parser.graph.value(value).is_some() {
        return Err(Mistake::new("this constraint depends on no variable", parser.since(start)));
    }
    Ok(value)
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    next: usize,
    nesting: usize,
    variables: usize,
    graph: &'a mut Graph,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, variables: usize, graph: &'a mut Graph) -> Result<Self, Mistake> {
        hints::refuse_preamble(text)?;
        Ok(Self { text, tokens: lexer::tokens(text)?, next: 0, nesting: 0, variables, graph })
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.next]
    }

    fn accept(&mut self, kind: Kind) -> bool {
        let found = self.peek().kind == kind;
        self.next += usize::from(found);
        found
    }

    /// From `start` to the end of the last token taken.
    fn since(&self, start: usize) -> Range<usize> {
        start..self.tokens[self.next - 1].span.end
    }

    fn here(&self, cause: impl Into<String>) -> Mistake {
        Mistake::new(cause, self.peek().span.clone())
    }

    /// Why the next token cannot follow a whole expression.
    fn unexpected(&self) -> Mistake {
        self.here(match self.peek().kind {
            Kind::Close => "this `)` closes nothing",
            Kind::Comma => "unexpected `,`: functions take one argument, and decimals a point",
            _ => "an operator is missing before this; a product needs `*`, as in 2*x1",
        })
    }

    fn finish(&self, about_equals: &str) -> Result<(), Mistake> {
        match self.peek().kind {
            Kind::End => Ok(()),
            Kind::Equals => Err(self.here(about_equals)),
            _ => Err(self.unexpected()),
        }
    }

    /// Refuses a constant part, begun at `start`, that has no value.
    fn finite(&self, id: Id, start: usize) -> Parsed {
        let cause = match self.graph.value(id) {
            Some(value) if value.is_nan() => "this is not a real number",
            Some(value) if value.is_infinite() => "this is infinite, or too large",
            _ => return Ok(id),
        };
        Err(Mistake::new(cause, self.since(start)))
    }

    fn sum(&mut self) -> Parsed {
        let start = self.peek().span.start;
        let mut sum = self.product()?;
        while let kind @ (Kind::Plus | Kind::Minus) = self.peek().kind {
            self.next += 1;
            let term = self.product()?;
            let combine = if kind == Kind::Plus { Graph::add } else { Graph::sub };
            sum = combine(self.graph, sum, term);
            self.finite(sum, start)?;
        }
        Ok(sum)
    }

    fn product(&mut self) -> Parsed {
        let start = self.peek().span.start;
        let mut product = self.signed()?;
        while let kind @ (Kind::Times | Kind::Slash) = self.peek().kind {
            let operator = self.peek().span.start;
            self.next += 1;
            let factor = self.signed()?;
            if kind == Kind::Slash && self.graph.value(factor) == Some(0.0) {
                return Err(Mistake::new("this divides by zero", self.since(operator)));
            }
            let combine = if kind == Kind::Times { Graph::mul } else { Graph::div };
            product = combine(self.graph, product, factor);
            self.finite(product, start)?;
        }
        Ok(product)
    }

    /// Every cycle of the grammar passes through here, so this alone bounds the recursion.
    fn signed(&mut self) -> Parsed {
        if self.nesting > MAX_NESTING {
            return Err(self.here(format!("this is nested beyond the limit of {MAX_NESTING}")));
        }
        self.nesting += 1;
        let start = self.peek().span.start;
        let value = if self.accept(Kind::Plus) {
            self.signed()?
        } else if self.accept(Kind::Minus) {
            let operand = self.signed()?;
            self.graph.neg(operand)
        } else {
            let base = self.atom()?;
            if self.accept(Kind::Power) {
                let exponent = self.signed()?;
                self.graph.pow(base, exponent)
            } else {
                base
            }
        };
        self.nesting -= 1;
        self.finite(value, start)
    }

    fn atom(&mut self) -> Parsed {
        match self.peek().kind {
            Kind::Number(value) => {
                self.next += 1;
                Ok(self.graph.constant(value))
            }
            Kind::Name => self.name(),
            Kind::Open => self.group(),
            Kind::End if self.next == 0 => Err(self.here("the formula is empty")),
            Kind::End => Err(self.here("the formula ends too soon")),
            _ => Err(self.here("expected a number, a variable, a function or `(`")),
        }
    }

    fn group(&mut self) -> Parsed {
        let open = self.peek().span.clone();
        self.next += 1;
        let inner = self.sum()?;
        if self.accept(Kind::Close) {
            Ok(inner)
        } else if matches!(self.peek().kind, Kind::End | Kind::Equals) {
            Err(Mistake::new("this `(` is not closed", open))
        } else {
            Err(self.unexpected())
        }
    }

    fn name(&mut self) -> Parsed {
        let span = self.peek().span.clone();
        let name = &self.text[span.clone()];
        self.next += 1;
        if let Some(function) = Function::find(name) {
            if self.peek().kind != Kind::Open {
                let cause = format!("`{name}` needs its argument in parentheses: {name}(x1)");
                return Err(Mistake::new(cause, span));
            }
            let argument = self.group()?;
            let value = self.graph.call(function, argument);
            return self.finite(value, span.start);
        }
        match variable_number(name) {
            Some(number) if (1..=self.variables).contains(&number) => {
                Ok(self.graph.variable(number - 1))
            }
            Some(number) => Err(Mistake::new(hints::variable(number, self.variables), span)),
            None if name == "pi" => Ok(self.graph.constant(PI)),
            None => Err(Mistake::new(hints::name(name, self.variables), span)),
        }
    }
}

/// The 7 of `x7`.
pub(super) fn variable_number(name: &str) -> Option<usize> {
    name.strip_prefix('x')?.parse().ok()
}
