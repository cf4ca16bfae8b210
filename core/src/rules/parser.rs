//! The syntax of rules: MeTeoR's, with prefixes, units, comparisons, negation and parentheses.

use super::scanner::{Scanner, is_word, millionths, number_length};
use super::{Argument, Arithmetic, Atom, Direction, Formula, Range, Rule};
use crate::expr::{Comparison, Operator};
use crate::mapping::Prefixes;
use crate::specification::OnFault;
use crate::{Document, ErrorCode, Result};

/// Later stages recurse over a formula, so this bounds both its nesting and its chains of infix operators.
const MAX_DEPTH: usize = 100;
const MAX_CONDITIONS: usize = 250;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Box,
    Diamond,
    Infix,
}

/// An operator without a direction takes it from the sign of its range.
const OPERATORS: [(&str, Kind, Option<Direction>); 9] = [
    ("Boxminus", Kind::Box, Some(Direction::Past)),
    ("Boxplus", Kind::Box, Some(Direction::Future)),
    ("ALWAYS", Kind::Box, None),
    ("Diamondminus", Kind::Diamond, Some(Direction::Past)),
    ("Diamondplus", Kind::Diamond, Some(Direction::Future)),
    ("SOMETIME", Kind::Diamond, None),
    ("Since", Kind::Infix, Some(Direction::Past)),
    ("Until", Kind::Infix, Some(Direction::Future)),
    ("UNTIL", Kind::Infix, None),
];

const COMPARISONS: [(&str, Comparison); 8] = [
    ("<=", Comparison::LessOrEqual),
    (">=", Comparison::GreaterOrEqual),
    ("!=", Comparison::NotEqual),
    ("<>", Comparison::NotEqual),
    ("==", Comparison::Equal),
    ("=", Comparison::Equal),
    ("<", Comparison::Less),
    (">", Comparison::Greater),
];

const UNITS: [(&str, i64); 7] = [
    ("", 1_000_000),
    ("ms", 1_000),
    ("s", 1_000_000),
    ("m", 60_000_000),
    ("h", 3_600_000_000),
    ("d", 86_400_000_000),
    ("w", 604_800_000_000),
];

/// Reads a file of rules. Only its own `PREFIX` lines resolve its names; `prefixes` gains those that it lacks.
pub fn read(document: &Document, prefixes: &mut Prefixes) -> Result<Vec<Rule>> {
    read_with(document, prefixes, &mut Err)
}

/// After a fault it goes on at the next line that has a `:-`.
pub(crate) fn read_with(document: &Document, prefixes: &mut Prefixes, on_fault: OnFault<'_>) -> Result<Vec<Rule>> {
    let mut parser =
        Parser { scanner: Scanner::new(document, Prefixes::new(), ErrorCode::Rule), depth: 0, conditions: 0 };
    let mut rules = Vec::new();
    loop {
        parser.scanner.skip_lines();
        if parser.scanner.byte().is_none() {
            break;
        }
        let (start, rest) = (parser.scanner.at, parser.scanner.rest());
        match parser.scanner.declaration().and_then(|is_one| (!is_one).then(|| parser.rule()).transpose()) {
            Ok(rule) => rules.extend(rule),
            Err(fault) => {
                on_fault(fault)?;
                let lines = rest.split_inclusive('\n').enumerate();
                let skipped = lines.take_while(|(number, line)| {
                    *number == 0 || line.find(":-").is_none_or(|at| line[..at].trim().is_empty())
                });
                parser.scanner.at = start + skipped.map(|(_, line)| line.len()).sum::<usize>();
            }
        }
    }
    for (prefix, namespace) in parser.scanner.prefixes {
        prefixes.entry(prefix).or_insert(namespace);
    }
    Ok(rules)
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    depth: usize,
    /// How many the current rule has so far.
    conditions: usize,
}

impl Parser<'_> {
    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let error = self.scanner.error(self.scanner.at, "this rule is nested too deeply");
            return Err(error.with_hint("give a part of it a predicate and a rule of its own"));
        }
        Ok(())
    }

    fn rule(&mut self) -> Result<Rule> {
        let (start, mut head_boxes) = (self.scanner.at, Vec::new());
        (self.depth, self.conditions) = (0, 0);
        loop {
            let before = self.scanner.at;
            match self.operator(false)? {
                Some((Kind::Box, direction, range)) => head_boxes.push((direction, range)),
                Some(_) => {
                    let hint = "a head is an atom under boxes: a diamond would not say when the atom holds";
                    return Err(self.scanner.error(before, "a head cannot have a diamond").with_hint(hint));
                }
                None => break,
            }
            self.descend()?;
            self.scanner.skip_lines();
        }
        let head = self.atom()?;
        let is_bottom = matches!(head.predicate.as_str().strip_prefix(super::SYMBOL), Some("Bottom" | "⊥"));
        let mut body = if self.scanner.eat_later(":-") { self.conjunction()? } else { Vec::new() };
        // MeTeoR's way to write negated atoms.
        if !body.is_empty() && self.scanner.eat_later("||") {
            body.extend(self.conjunction()?.into_iter().map(|negated| Formula::Not(Box::new(negated))));
        }
        let span = self.scanner.since(start);
        self.scanner.skip_spaces();
        if !self.scanner.eat_later(".") && !matches!(self.scanner.byte(), None | Some(b'\n')) {
            let is_fact = self.scanner.byte() == Some(b'@');
            let error = self.scanner.expected(if body.is_empty() { "`:-`" } else { "`,` or the end of the rule" });
            return Err(if is_fact { error.with_hint("interval facts belong in a file of facts") } else { error });
        }
        Ok(Rule { span, head: (!is_bottom).then_some(head), head_boxes, body })
    }

    fn conjunction(&mut self) -> Result<Vec<Formula>> {
        let mut formulas = vec![self.infix()?];
        while self.scanner.eat_later(",") {
            formulas.push(self.infix()?);
        }
        Ok(formulas)
    }

    fn infix(&mut self) -> Result<Formula> {
        self.conditions += 1;
        if self.conditions > MAX_CONDITIONS {
            let error =
                self.scanner.error(self.scanner.at, format!("this rule has more than {MAX_CONDITIONS} conditions"));
            return Err(error.with_hint("give a part of it a predicate and a rule of its own"));
        }
        let depth = self.depth;
        let mut formula = self.unary()?;
        while let Some((_, direction, range)) = self.operator(true)? {
            self.descend()?;
            formula = Formula::Span { direction, range, held: Box::new(formula), trigger: Box::new(self.unary()?) };
        }
        self.depth = depth;
        Ok(formula)
    }

    fn unary(&mut self) -> Result<Formula> {
        self.descend()?;
        self.scanner.skip_lines();
        let is_not =
            self.scanner.rest().strip_prefix("not").is_some_and(|rest| rest.starts_with([' ', '\t', '\r', '\n', '(']));
        let formula = if is_not {
            self.scanner.eat("not");
            Formula::Not(Box::new(self.unary()?))
        } else if let Some((kind, direction, range)) = self.operator(false)? {
            let apply = if kind == Kind::Box { Formula::Box } else { Formula::Diamond };
            apply(direction, range, Box::new(self.unary()?))
        } else if let Some(comparison) = self.comparison()? {
            comparison
        } else if self.scanner.eat("(") {
            let formulas = self.conjunction()?;
            self.close()?;
            <[_; 1]>::try_from(formulas).map_or_else(Formula::And, |[only]| only)
        } else {
            Formula::Atom(self.atom()?)
        };
        self.depth -= 1;
        Ok(formula)
    }

    fn close(&mut self) -> Result<()> {
        if self.scanner.eat_later(")") { Ok(()) } else { Err(self.scanner.expected("`,` or `)`")) }
    }

    /// Takes a temporal operator and its range if they come next.
    fn operator(&mut self, infix: bool) -> Result<Option<(Kind, Direction, Range)>> {
        let start = self.scanner.at;
        for (word, kind, direction) in OPERATORS {
            if (kind == Kind::Infix) == infix && self.scanner.eat_later(word) {
                self.scanner.skip_spaces();
                if matches!(self.scanner.byte(), Some(b'[' | b'(')) {
                    return self.range(direction).map(|(direction, range)| Some((kind, direction, range)));
                } else if self.scanner.since(start).text().ends_with(' ') {
                    return Err(self.scanner.expected("a range").with_hint(format!("write `{word}[0,10s]`, say")));
                }
                self.scanner.at = start;
            }
        }
        Ok(None)
    }

    fn range(&mut self, direction: Option<Direction>) -> Result<(Direction, Range)> {
        let start = self.scanner.at;
        let near_closed = self.scanner.byte() == Some(b'[');
        self.scanner.at += 1;
        let near = self.distance()?;
        let far = if self.scanner.eat_later(",") { self.distance()? } else { near };
        let far_closed = self.scanner.eat_later("]");
        if !far_closed && !self.scanner.eat_later(")") {
            return Err(self.scanner.expected("`]` or `)`"));
        }
        let (direction, near, near_closed, far, far_closed) = match direction {
            None if near < 0 => (Direction::Past, -far, far_closed, -near, near_closed),
            _ => (direction.unwrap_or(Direction::Future), near, near_closed, far, far_closed),
        };
        if near < 0 {
            let hint = "a range holds distances: the operator says whether they are in the past or the future";
            return Err(self.scanner.error(start, "this range has a negative part").with_hint(hint));
        } else if near > far || near == i64::MAX || near == far && !(near_closed && far_closed) {
            return Err(self.scanner.error(start, "this range is empty").with_hint("the smaller distance comes first"));
        }
        let far = (far != i64::MAX).then_some(far);
        Ok((direction, Range { near, near_closed, far, far_closed: far_closed && far.is_some() }))
    }

    /// An infinity is `±i64::MAX`.
    fn distance(&mut self) -> Result<i64> {
        self.scanner.skip_lines();
        let start = self.scanner.at;
        let text = self.scanner.bound();
        let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        match (amount, UNITS.iter().find(|(name, _)| *name == unit)) {
            ("" | "+", _) if unit == "inf" => Ok(i64::MAX),
            ("-", _) if unit == "inf" => Ok(-i64::MAX),
            ("", _) => {
                self.scanner.at = start;
                Err(self.scanner.expected("a number or `inf`"))
            }
            (_, Some((_, unit))) => {
                millionths(amount, *unit).map_err(|bad| self.scanner.error(start, bad.explain("this is not a number")))
            }
            (_, None) => {
                let error = self.scanner.error(start + amount.len(), format!("`{unit}` is not a unit"));
                Err(error.with_hint("the units are `ms`, `s`, `m`, `h`, `d` and `w`"))
            }
        }
    }

    fn atom(&mut self) -> Result<Atom> {
        let start = self.scanner.at;
        let mut name = self.scanner.predicate_text();
        if self.scanner.byte() == Some(b'[') {
            // MeTeoR needs no space in `ASince[1,2]B`.
            let infix = OPERATORS.iter().filter(|(_, kind, _)| *kind == Kind::Infix);
            let Some(shorter) = infix.filter_map(|(word, ..)| name.strip_suffix(word)).next() else {
                let error = self.scanner.error(start, format!("`{name}` is not an operator"));
                return Err(error.with_nearest(name, OPERATORS.map(|(word, ..)| word)));
            };
            (name, self.scanner.at) = (shorter, start + shorter.len());
        }
        let (predicate, mut arguments) = (self.scanner.predicate(name)?, Vec::new());
        let end = self.scanner.at;
        self.scanner.skip_spaces();
        if !self.scanner.eat("(") {
            self.scanner.at = end;
        } else if !self.scanner.eat_later(")") {
            while arguments.is_empty() || self.scanner.eat_later(",") {
                self.scanner.skip_lines();
                arguments.push(match self.variable()? {
                    Some(variable) => variable,
                    None => Argument::Constant(self.scanner.constant()?.as_ref().into_owned()),
                });
            }
            self.close()?;
        }
        Ok(Atom { span: self.scanner.since(start), predicate, arguments })
    }

    fn variable(&mut self) -> Result<Option<Argument>> {
        let start = self.scanner.at;
        let is_marked = self.scanner.eat("?");
        let name = self.scanner.take_while(is_word);
        let is_prefix = self.scanner.rest().starts_with(':') && !self.scanner.rest().starts_with(":-");
        if is_marked && name.is_empty() {
            return Err(self.scanner.expected("a name after `?`"));
        } else if is_marked || name.starts_with(char::is_uppercase) && !is_prefix {
            return Ok(Some(Argument::Variable(name.to_owned())));
        }
        self.scanner.at = start;
        Ok(None)
    }

    /// An atom, a conjunction and a comparison may all begin alike, so this looks for the comparison's operator.
    fn comparison(&mut self) -> Result<Option<Formula>> {
        let (start, depth) = (self.scanner.at, self.depth);
        let is_certain = matches!(self.scanner.byte(), Some(b'?' | b'"' | b'\'' | b'-' | b'0'..=b'9'));
        let left = self.arithmetic(0);
        self.scanner.skip_spaces();
        if is_certain {
            self.scanner.skip_lines();
        }
        let found = if left.is_ok() { COMPARISONS.iter().find(|(text, _)| self.scanner.eat(text)) } else { None };
        match (left, found) {
            (Ok(left), Some((_, comparison))) => {
                let right = self.arithmetic(0)?;
                Ok(Some(Formula::Compare(self.scanner.since(start), *comparison, left, right)))
            }
            (Err(error), _) if is_certain => Err(error),
            _ if is_certain => Err(self.scanner.expected("a comparison such as `=` or `<`")),
            _ => {
                (self.scanner.at, self.depth) = (start, depth);
                Ok(None)
            }
        }
    }

    /// A sum at level 0, a product at level 1.
    fn arithmetic(&mut self, level: usize) -> Result<Arithmetic> {
        const LEVELS: [[(&str, Operator); 2]; 2] =
            [[("+", Operator::Add), ("-", Operator::Subtract)], [("*", Operator::Multiply), ("/", Operator::Divide)]];
        let Some(operators) = LEVELS.get(level) else { return self.operand() };
        let depth = self.depth;
        let mut value = self.arithmetic(level + 1)?;
        while let Some((_, operator)) = operators.iter().find(|(text, _)| self.scanner.eat_later(text)) {
            self.descend()?;
            value = Arithmetic::Operation(*operator, Box::new(value), Box::new(self.arithmetic(level + 1)?));
        }
        self.depth = depth;
        Ok(value)
    }

    fn operand(&mut self) -> Result<Arithmetic> {
        self.descend()?;
        self.scanner.skip_lines();
        let (rest, digits) = (self.scanner.rest(), number_length(self.scanner.rest()));
        let constant = |term: oxrdf::TermRef| Arithmetic::Argument(Argument::Constant(term.into_owned()));
        let operand = if digits > 0 {
            self.scanner.at += digits;
            constant(self.scanner.word(&rest[..digits])?.as_ref())
        } else if self.scanner.eat("-") {
            let zero = constant(oxrdf::Literal::from(0).as_ref().into());
            Arithmetic::Operation(Operator::Subtract, Box::new(zero), Box::new(self.operand()?))
        } else if self.scanner.eat("(") {
            let inner = self.arithmetic(0)?;
            self.close()?;
            inner
        } else if let Some(variable) = self.variable()? {
            Arithmetic::Argument(variable)
        } else if rest.starts_with(['<', '"', '\'']) {
            constant(self.scanner.constant()?.as_ref())
        } else {
            let name = self.scanner.name();
            constant(self.scanner.word(name)?.as_ref())
        };
        self.depth -= 1;
        Ok(operand)
    }
}
