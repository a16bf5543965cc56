//! From text to a syntax tree, by recursive descent.
//!
//! ```text
//! clause  = sum {("=" | "<=" | ">=" | "~") sum} loops
//! loops   = ["for" loop {("for" | ",") loop}]
//! loop    = name "in" sum ":" sum
//! sum     = product {("+" | "-") product}
//! product = signed {("*" | "/") signed}
//! signed  = ("+" | "-") signed | atom ["^" signed]
//! atom    = number | quoted | "(" sum ")" | name ["[" list "]" | "(" list loops ")"]
//! list    = sum {"," sum}
//! ```

use std::ops::Range;

use super::error::Mistake;
use super::function::Function;
use super::lexer::{self, Kind, Token};

/// The most parentheses, signs and exponents that may enclose any part of a formula.
pub(super) const MAX_NESTING: usize = 200;

type Parsed<T> = Result<T, Mistake>;

/// A whole formula: expressions with relations between them, for each value of some indices.
pub(super) struct Clause<'a> {
    pub first: Expression<'a>,
    pub rest: Vec<(Token, Expression<'a>)>,
    pub loops: Vec<Loop<'a>>,
}

pub(super) struct Expression<'a> {
    pub form: Form<'a>,
    pub span: Range<usize>,
}

pub(super) enum Form<'a> {
    Number(f64),
    /// With its indices, if any are written.
    Name(Name<'a>, Vec<Expression<'a>>),
    Quoted(Name<'a>),
    Call(Name<'a>, Vec<Expression<'a>>, Vec<Loop<'a>>),
    Negative(Box<Expression<'a>>),
    /// Operators that apply from left to right. A long sum is flat, so no walk recurses deeply.
    Chain(Box<Expression<'a>>, Vec<(Token, Expression<'a>)>),
}

pub(super) struct Name<'a> {
    pub text: &'a str,
    pub span: Range<usize>,
}

pub(super) struct Loop<'a> {
    pub index: Name<'a>,
    pub first: Expression<'a>,
    pub last: Expression<'a>,
}

impl<'a> Clause<'a> {
    pub fn parse(text: &'a str) -> Parsed<Self> {
        let mut parser = Parser { text, tokens: lexer::tokens(text)?, next: 0, nesting: 0 };
        let first = parser.sum()?;
        let relations = [Kind::Equals, Kind::AtMost, Kind::AtLeast, Kind::Tilde];
        let rest = parser.operands(&relations, Parser::sum)?;
        let loops = parser.loops()?;
        if parser.peek().kind != Kind::End {
            return Err(parser.unexpected());
        }
        Ok(Self { first, rest, loops })
    }

    pub fn sides(&self) -> impl Iterator<Item = &Expression<'a>> {
        std::iter::once(&self.first).chain(self.rest.iter().map(|(_, side)| side))
    }

    /// The names and headings in it that no loop binds, with repeats.
    pub fn free_names(&self) -> Vec<&'a str> {
        let mut names = Vec::new();
        collect_names(self.sides(), &self.loops, &mut names);
        names
    }
}

fn collect_names<'a: 'b, 'b>(
    body: impl Iterator<Item = &'b Expression<'a>>,
    loops: &'b [Loop<'a>],
    names: &mut Vec<&'a str>,
) {
    let mut own = Vec::new();
    let limits = loops.iter().flat_map(|range| [&range.first, &range.last]);
    let mut pending: Vec<&Expression> = body.chain(limits).collect();
    while let Some(expression) = pending.pop() {
        match &expression.form {
            Form::Number(_) => {}
            Form::Quoted(heading) => names.push(heading.text),
            Form::Name(name, indices) => {
                own.push(name.text);
                // What stands alone in x[…] is a feature, an index or a parameter, and no column.
                let is_alone = matches!(
                    indices[..],
                    [Expression { form: Form::Name(..) | Form::Quoted(_), .. }]
                );
                if !(name.text == "x" && is_alone) {
                    pending.extend(indices);
                }
            }
            Form::Call(_, arguments, loops) => collect_names(arguments.iter(), loops, &mut own),
            Form::Negative(operand) => pending.push(operand),
            Form::Chain(first, rest) => {
                pending.push(first);
                pending.extend(rest.iter().map(|(_, operand)| operand));
            }
        }
    }
    own.retain(|&name| loops.iter().all(|range| range.index.text != name));
    names.append(&mut own);
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<Token>,
    next: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token {
        &self.tokens[self.next]
    }

    fn take(&mut self) -> Token {
        self.next += 1;
        self.tokens[self.next - 1].clone()
    }

    fn accept(&mut self, kind: Kind) -> bool {
        let found = self.peek().kind == kind;
        self.next += usize::from(found);
        found
    }

    fn is_at(&self, word: &str) -> bool {
        &self.text[self.peek().span.clone()] == word
    }

    fn accept_word(&mut self, word: &str) -> bool {
        let found = self.is_at(word);
        self.next += usize::from(found);
        found
    }

    /// What was parsed from `start` to the end of the last token taken.
    fn since(&self, start: usize, form: Form<'a>) -> Expression<'a> {
        Expression { form, span: start..self.tokens[self.next - 1].span.end }
    }

    fn here(&self, cause: impl Into<String>) -> Mistake {
        Mistake::new(cause, self.peek().span.clone())
    }

    /// Why the next token cannot follow a whole expression.
    fn unexpected(&self) -> Mistake {
        self.here(match self.peek().kind {
            Kind::Close => "this `)` closes nothing",
            Kind::CloseIndex => "this `]` closes nothing",
            Kind::Comma => "unexpected `,`: functions take one argument, and decimals a point",
            Kind::Colon => "a range belongs to a loop, as in sum(x[i] for i in 2:N); `/` divides",
            Kind::OpenIndex => "only a name takes indices, and all in one pair: A[i, j]",
            _ if self.is_at("for") => "a loop belongs in sum(...), prod(...) or at the very end",
            _ if self.is_at("if") => "a loop takes no condition; split its range",
            _ => "an operator is missing before this; a product needs `*`, as in 2*x1",
        })
    }

    fn operands(
        &mut self,
        operators: &[Kind],
        operand: fn(&mut Self) -> Parsed<Expression<'a>>,
    ) -> Parsed<Vec<(Token, Expression<'a>)>> {
        let mut operands = Vec::new();
        while operators.contains(&self.peek().kind) {
            operands.push((self.take(), operand(self)?));
        }
        Ok(operands)
    }

    fn chain(&self, first: Expression<'a>, rest: Vec<(Token, Expression<'a>)>) -> Expression<'a> {
        if rest.is_empty() {
            return first;
        }
        self.since(first.span.start, Form::Chain(Box::new(first), rest))
    }

    fn sum(&mut self) -> Parsed<Expression<'a>> {
        let first = self.product()?;
        let rest = self.operands(&[Kind::Plus, Kind::Minus], Self::product)?;
        Ok(self.chain(first, rest))
    }

    fn product(&mut self) -> Parsed<Expression<'a>> {
        let first = self.signed()?;
        let rest = self.operands(&[Kind::Times, Kind::Slash], Self::signed)?;
        Ok(self.chain(first, rest))
    }

    /// Every cycle of the grammar passes through here, so this alone bounds the recursion.
    fn signed(&mut self) -> Parsed<Expression<'a>> {
        if self.nesting > MAX_NESTING {
            return Err(self.here(format!("this is nested beyond the limit of {MAX_NESTING}")));
        }
        self.nesting += 1;
        let start = self.peek().span.start;
        let expression = if self.accept(Kind::Plus) {
            self.signed()?
        } else if self.accept(Kind::Minus) {
            let operand = self.signed()?;
            self.since(start, Form::Negative(Box::new(operand)))
        } else {
            let base = self.atom()?;
            // The exponent takes any further `^` for itself.
            let exponent = self.operands(&[Kind::Power], Self::signed)?;
            self.chain(base, exponent)
        };
        self.nesting -= 1;
        Ok(expression)
    }

    fn atom(&mut self) -> Parsed<Expression<'a>> {
        let Token { kind, span } = self.peek().clone();
        let form = match kind {
            Kind::Number(value) => {
                self.next += 1;
                Form::Number(value)
            }
            Kind::Quoted => {
                self.next += 1;
                let text = &self.text[span.start + 1..span.end - 1];
                Form::Quoted(Name { text, span: span.clone() })
            }
            Kind::Name if !self.is_at("for") => self.named()?,
            Kind::Open => self.enclosed(Kind::Close, Self::sum)?.form,
            Kind::OpenIndex => {
                return Err(self.here("group with `(` and `)`; a list belongs in `parameters`"));
            }
            Kind::End if self.next == 0 => return Err(self.here("the formula is empty")),
            Kind::End => return Err(self.here("the formula ends too soon")),
            _ => return Err(self.here("expected a number, a variable, a function or `(`")),
        };
        Ok(self.since(span.start, form))
    }

    /// What stands between the next token and the one that must `close` it.
    fn enclosed<T>(&mut self, close: Kind, inner: fn(&mut Self) -> Parsed<T>) -> Parsed<T> {
        let open = self.take().span;
        let inner = inner(self)?;
        if self.accept(close) {
            return Ok(inner);
        }
        match self.peek().kind {
            Kind::End | Kind::Equals | Kind::AtMost | Kind::AtLeast | Kind::Tilde => {}
            Kind::Close | Kind::CloseIndex => {}
            _ => return Err(self.unexpected()),
        }
        Err(Mistake::new(format!("this `{}` is not closed", &self.text[open.clone()]), open))
    }

    fn name(&mut self) -> Name<'a> {
        let span = self.take().span;
        Name { text: &self.text[span.clone()], span }
    }

    fn named(&mut self) -> Parsed<Form<'a>> {
        let name = self.name();
        match self.peek().kind {
            Kind::OpenIndex => Ok(Form::Name(name, self.enclosed(Kind::CloseIndex, Self::list)?)),
            Kind::Open => {
                let (arguments, loops) =
                    self.enclosed(Kind::Close, |parser| Ok((parser.list()?, parser.loops()?)))?;
                Ok(Form::Call(name, arguments, loops))
            }
            Kind::Name | Kind::Number(_)
                if Function::find(name.text).is_some() && !self.is_at("for") =>
            {
                Err(name.lacks_parentheses())
            }
            _ => Ok(Form::Name(name, Vec::new())),
        }
    }

    fn list(&mut self) -> Parsed<Vec<Expression<'a>>> {
        let mut items = vec![self.sum()?];
        while self.accept(Kind::Comma) {
            items.push(self.sum()?);
        }
        Ok(items)
    }

    fn loops(&mut self) -> Parsed<Vec<Loop<'a>>> {
        const SHAPE: &str = "a loop reads `for i in 1:N`, and includes both ends";
        let mut loops = Vec::new();
        while self.accept_word("for") || (!loops.is_empty() && self.accept(Kind::Comma)) {
            if loops.len() == MAX_NESTING {
                return Err(self.here(format!("this is nested beyond the limit of {MAX_NESTING}")));
            }
            if self.peek().kind != Kind::Name {
                return Err(self.here(SHAPE));
            }
            let index = self.name();
            if !self.accept_word("in") {
                return Err(self.here(SHAPE));
            }
            let first = self.sum()?;
            if !self.accept(Kind::Colon) {
                return Err(Mistake::new(SHAPE, first.span));
            }
            loops.push(Loop { index, first, last: self.sum()? });
            if self.peek().kind == Kind::Colon {
                return Err(self.here("a range has no step; scale the index, as in x[2*i]"));
            }
        }
        Ok(loops)
    }
}

impl Name<'_> {
    pub fn mistake(&self, cause: impl Into<String>) -> Mistake {
        Mistake::new(cause, self.span.clone())
    }

    pub fn lacks_parentheses(&self) -> Mistake {
        let name = self.text;
        self.mistake(format!("`{name}` needs its argument in parentheses: {name}(x1)"))
    }
}
