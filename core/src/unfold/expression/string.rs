//! Functions on strings, which may have language tags.

use itertools::Itertools;
use oxrdf::vocab::xsd;

use super::number::{self, Numbers};
use super::operand::{self, Operand, operands, pairs, pick, when};
use super::truth::Truth;
use crate::expr::eval::regex::XPathRegex;
use crate::expr::{Comparison, Expr, Function};
use crate::term::datatype::{Family, Numeric};
use crate::term::{Binding, Choice, Kind};
use crate::value::{SqlType, Value};
use crate::{Error, ErrorCode, Result};

fn strings(binding: &Binding) -> impl Iterator<Item = Operand<'_>> {
    operands(binding).filter(Operand::is_string)
}

/// The text of a string, with or without a tag. NULL for other terms.
pub(super) fn text(binding: &Binding) -> Expr {
    pick(strings(binding).map(|string| (string.guard(), string.value())), SqlType::Text)
}

/// The text of a string without a tag. NULL for other terms.
pub(super) fn simple(binding: &Binding) -> Expr {
    let simple = strings(binding).filter(|string| !string.is_tagged());
    pick(simple.map(|string| (string.guard(), string.value())), SqlType::Text)
}

/// A literal's language tag, or the empty text.
pub(super) fn tag(operand: &Operand<'_>) -> Expr {
    match operand.choice.kind() {
        Kind::Tagged(tag) => Expr::text(tag),
        Kind::AnyTagged => operand.choice.annotation(),
        _ => Expr::text(""),
    }
}

/// The tag of a string, in the rows where the term is one.
fn common_tag(binding: &Binding) -> Expr {
    match strings(binding).map(|string| tag(&string)).all_equal_value() {
        Ok(only) => only,
        Err(_) => {
            let tagged = strings(binding).filter(Operand::is_tagged);
            Expr::case(tagged.map(|string| (string.active.clone(), tag(&string))), Expr::text(""))
        }
    }
}

/// A string with the tag of another.
fn like(model: &Operand<'_>, text: Expr) -> Choice {
    if model.is_tagged() { Choice::tagged(tag(model), text) } else { Choice::literal(xsd::STRING, text) }
}

/// Changes the text of a string and keeps its tag.
pub(super) fn map(binding: &Binding, change: impl Fn(Expr) -> Expr) -> Binding {
    operand::map(binding, |operand| operand.is_string().then(|| like(operand, change(operand.value()))))
}

pub(super) fn substring(text: &Binding, positions: &[Binding]) -> Binding {
    let integer = |position| match Numbers::of(position).value(Numeric::Integer, |numeric| numeric == Numeric::Integer)
    {
        Expr::Call(Function::Cast(_), mut inner) if inner[0].ty() == SqlType::Integer => inner.swap_remove(0),
        decimal => number::cast(decimal, SqlType::Integer),
    };
    map(text, |text| Expr::call(Function::Substring, [text].into_iter().chain(positions.iter().map(integer))))
}

/// The result has a tag if all the parts have the same one.
pub(super) fn concat(parts: &[Binding]) -> Binding {
    let Some((first, rest)) = parts.split_first() else { return operand::natural(Expr::text("")) };
    let whole = operand::concat(parts.iter().map(text));
    let keeps_tag = |model: &Operand<'_>| {
        let agreements = rest.iter().map(|part| common_tag(part).equals(tag(model)));
        let active = if first.choices().len() == 1 { Expr::TRUE } else { model.active.clone() };
        Expr::all([active].into_iter().chain(agreements))
    };
    let mut choices = strings(first)
        .filter(Operand::is_tagged)
        .map(|model| like(&model, whole.clone()).when(keeps_tag(&model)))
        .collect_vec();
    let untagged = Expr::any(choices.iter().map(|choice| choice.guard.clone())).or_false().negated();
    choices.push(Choice::literal(xsd::STRING, whole).when(untagged));
    Binding::of(choices).merged()
}

/// The text of the second argument of a function, NULL unless it has no tag or that of the first.
fn compatible(first_tag: &Expr, second: &Binding) -> Expr {
    let case = |string: Operand<'_>| {
        let agrees = if string.is_tagged() { tag(&string).equals(first_tag.clone()) } else { Expr::TRUE };
        (Expr::all([string.guard(), agrees]), string.value())
    };
    pick(strings(second).map(case), SqlType::Text)
}

/// `CONTAINS`, `STRSTARTS` or `STRENDS`.
pub(super) fn test(function: Function, whole: &Binding, part: &Binding) -> Truth {
    Truth::of(Expr::call(function, [text(whole), compatible(&common_tag(whole), part)]))
}

/// `STRBEFORE` or `STRAFTER`. Where the part does not occur, the result has no tag.
pub(super) fn split(function: &Function, whole: &Binding, part: &Binding) -> Binding {
    let choices = strings(whole).flat_map(|string| {
        let arguments = [string.value(), compatible(&tag(&string), part)];
        let found = like(&string, Expr::call(function.clone(), arguments.clone())).when(string.guard());
        if !string.is_tagged() {
            return vec![found];
        }
        let occurs = Expr::call(Function::Contains, arguments);
        let empty = Choice::literal(xsd::STRING, Expr::text("")).when(string.guard());
        vec![found.when(occurs.clone()), empty.when(occurs.negated())]
    });
    Binding::of(choices).merged()
}

/// RFC 4647's basic filtering. The tags of a mapping are constants, so this mostly happens at compile time.
pub(super) fn language_matches(tags: &Binding, ranges: &Binding) -> Truth {
    let is_simple = |operand: &Operand<'_>| operand.family == Some(Family::String);
    let case = |(tag, range): (Operand<'_>, Operand<'_>)| {
        let dashed = |operand: &Operand<'_>| operand::concat([operand.value().apply(Function::Lower), Expr::text("-")]);
        let matches = Expr::case(
            [(range.value().equals(Expr::text("*")), tag.value().compare(Comparison::NotEqual, Expr::text("")))],
            Expr::call(Function::StartsWith, [dashed(&tag), dashed(&range)]),
        );
        (Expr::all([tag.guard(), range.guard()]), matches)
    };
    Truth::cases(pairs(tags, ranges).filter(|(tag, range)| is_simple(tag) && is_simple(range)).map(case))
}

pub(super) fn matches(subject: &Binding, pattern: &Binding, flags: Option<&Binding>) -> Result<Truth> {
    let [pattern, flags] = regex(pattern, flags)?;
    Ok(Truth::of(Expr::call(Function::Regex, [text(subject), pattern, flags])))
}

pub(super) fn replace(text: &Binding, pattern: &Binding, by: &Binding, flags: Option<&Binding>) -> Result<Binding> {
    let [pattern, flags] = regex(pattern, flags)?;
    // Constants are computed here and now, and each character of one could become all of the other.
    let length = |text: &Expr| text.as_constant().map_or(0, |text| text.lexical().len());
    if length(&self::text(text)).saturating_mul(length(&simple(by))) > Expr::LONG_TEXT {
        let message = format!("`REPLACE` could give a text of more than {} MiB", Expr::LONG_TEXT >> 20);
        return Err(Error::new(ErrorCode::Query, message));
    }
    Ok(map(text, |text| Expr::call(Function::Replace, [text, pattern.clone(), simple(by), flags.clone()])))
}

/// A pattern and its flags. An invalid constant pattern becomes NULL.
fn regex(pattern: &Binding, flags: Option<&Binding>) -> Result<[Expr; 2]> {
    let (pattern, flags) = (simple(pattern), flags.map_or(Expr::text(""), simple));
    let (Some(Value::Text(source)), Some(Value::Text(letters))) = (pattern.as_constant(), flags.as_constant()) else {
        return Ok([pattern, flags]);
    };
    if let Some(feature) = XPathRegex::unsupported(source, letters) {
        return Err(Error::unsupported(format_args!("{feature}, as in the regular expression {source:?},")));
    }
    let is_valid = Expr::constant(Value::Boolean(XPathRegex::new(source, letters).is_some()));
    Ok([when(is_valid, pattern), flags])
}

/// Whether a text matches one of the compiler's own patterns.
pub(super) fn is_match(text: Expr, pattern: &str) -> Expr {
    Expr::call(Function::Regex, [text, Expr::text(pattern), Expr::text("")])
}

/// Removes what one of the compiler's own patterns matches.
pub(super) fn without(text: Expr, pattern: &str) -> Expr {
    Expr::call(Function::Replace, [text, Expr::text(pattern), Expr::text(""), Expr::text("")])
}
