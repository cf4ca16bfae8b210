//! Lenses as tables of the mappings' SQL.
//!
//! Each lens is a query. SQL that reads one is lowered around the lens's own plan, which keeps its keys. If that
//! fails, the query takes the place of the name in the text, so a lens can stand wherever a table can.

mod keys;
mod sql;

use std::ops::Range;

use itertools::Itertools;

use super::mentions::{self, Mentions};
use super::query::{Common, Lowering};
use super::{Field, Relation, Router, Sides, Sources, syntax};
use crate::mapping::{Context, Prefixes};
use crate::ontop::Promise;
use crate::ontop::lens::Lens;
use crate::plan::Plan;
use crate::schema::Name;
use crate::sql::Dialect;
use crate::{Error, ErrorCode, Result, Span};

/// Lenses that each read the one before twice would double this at each step.
const LONGEST_SQL: usize = 1 << 20;

/// The words that may follow a table's name and are no alias.
const KEYWORDS: &str = "where group having window order limit offset fetch for union except intersect \
    join inner left right full cross natural straight_join on using";

/// Defines the lenses, and does some work in a context that has them. The work also gets their faults.
pub(crate) fn through_lenses<T>(
    lenses: &[Lens],
    context: &mut Context,
    work: impl FnOnce(&mut Context, Vec<Error>) -> Result<T>,
) -> Result<T> {
    let (schema, dialect) = (context.schema, context.dialect);
    // Across sources names ignore case, as they do in SQLite.
    let naming = if context.router.is_some() { Dialect::Sqlite } else { dialect };
    let states = lenses.iter().map(|_| State::Waiting).collect();
    let mut router = Lenses { sources: Sources::new(context), lenses, states, naming };
    let faults = router.define_all();
    let (prefixes, warnings) = (Prefixes::new(), Vec::new());
    let mut outer = Context { schema, dialect, describe: None, router: Some(&mut router), prefixes, warnings };
    let result = work(&mut outer, faults);
    let Context { prefixes, warnings, .. } = outer;
    context.prefixes.extend(prefixes);
    context.warnings.extend(warnings);
    result
}

struct Lenses<'l, 'c, 'a> {
    sources: Sources<'c, 'a>,
    lenses: &'l [Lens],
    states: Vec<State>,
    /// The dialect by whose rule lenses are named.
    naming: Dialect,
}

enum State {
    Waiting,
    Invalid,
    /// Its query, which names no lens, and its rows.
    Defined(String, Box<Relation>),
}

impl Lenses<'_, '_, '_> {
    fn find(&self, path: &[Name]) -> Option<usize> {
        self.lenses.iter().position(|lens| lens.is_called(path, self.naming))
    }

    fn define_all(&mut self) -> Vec<Error> {
        let (lenses, mut faults) = (self.lenses, Vec::new());
        let others = |at: usize, paths: Vec<Vec<Name>>| {
            paths.iter().filter_map(|path| self.find(path)).filter(|&other| other != at).collect_vec()
        };
        let parents = |lens: &Lens| {
            let parent =
                |(_, promise)| if let Promise::References(parent) = promise { Some(parent.table) } else { None };
            lens.promises().into_iter().filter_map(parent).collect()
        };
        let needs =
            lenses.iter().enumerate().map(|(at, lens)| (others(at, sql::inputs(lens)), others(at, parents(lens))));
        let needs = needs.collect_vec();
        loop {
            let is_waiting = |at: &usize| matches!(self.states[*at], State::Waiting);
            let waiting = || (0..lenses.len()).filter(is_waiting);
            let ready = || waiting().filter(|&at| !needs[at].0.iter().any(is_waiting));
            // A foreign key is of use only if its parent is defined first.
            let next = ready().find(|&at| !needs[at].1.iter().any(is_waiting)).or(ready().next());
            let Some(at) = next.or(waiting().next()) else { return faults };
            let state = match next {
                Some(_) => self.define(at),
                None => Err(Error::new(ErrorCode::Schema, "it reads lenses that read each other in a circle")),
            };
            self.states[at] = state.unwrap_or_else(|fault| {
                let lens = &lenses[at];
                faults.push(fault.within(&format!("the lens `{}`", lens.name.join("."))).at(&lens.place("name")));
                State::Invalid
            });
        }
    }

    fn define(&mut self, at: usize) -> Result<State> {
        let lenses = self.lenses;
        let (lens, Some(definition)) = (&lenses[at], &lenses[at].definition) else { return Ok(State::Invalid) };
        let path = lens.name.iter().map(|part| Name::parse(part.trim())).collect_vec();
        if self.find(&path) != Some(at) {
            return Err(Error::new(ErrorCode::Schema, "an earlier lens has this name"));
        }
        let query = self.query_of(lens, definition)?;
        let relation = self.relation(&query.sql, &lens.span, &[])?;
        let text = self.expanded(&query.sql, &lens.span)?;
        let text = syntax::parse(&text, self.sources.dialect()).map_or(&*text, |(bare, _)| bare).to_owned();
        for column in definition.constrained() {
            self.field(lens, &relation, column)?;
        }
        if let Some(name) = relation.fields.iter().map(|field| &field.name).duplicates().next() {
            return Err(Error::new(ErrorCode::Schema, format!("it has more than one column called `{name}`")));
        }
        let relation = self.with_keys(lens, &text, relation, query.passed.as_ref())?;
        Ok(State::Defined(text, Box::new(relation)))
    }

    fn field<'r>(&self, lens: &Lens, relation: &'r Relation, written: &str) -> Result<&'r Field> {
        let name = Name::parse(written.trim());
        let found = relation.fields.iter().find(|field| name.means(&field.name, self.sources.dialect()));
        found.ok_or_else(|| super::unknown_column(&name, relation.fields.iter()).at(&lens.place(written)))
    }

    /// A lens that is not yet defined can only be named by itself, and then means the table.
    fn uses<'s>(&'s self, found: &'s Mentions, span: &Span) -> Result<Vec<Use<'s>>> {
        let mut uses = Vec::new();
        for path in found.tables.iter().filter(|path| !path.is_call) {
            match self.find(&path.names).map(|at| (&self.lenses[at], &self.states[at])) {
                Some((_, State::Defined(sql, relation))) => uses.push(Use { range: path.range.clone(), sql, relation }),
                Some((lens, State::Invalid)) => {
                    let message = format!("the lens `{}` is not valid", lens.name.join("."));
                    return Err(Error::new(ErrorCode::Mapping, message).at(span));
                }
                _ => {}
            }
        }
        Ok(uses)
    }

    /// The SQL with each lens replaced, under its own name unless it has an alias.
    fn replaced(&self, sql: &str, span: &Span, stand_in: &mut dyn FnMut(&Use) -> String) -> Result<String> {
        let found = mentions::find(sql);
        let mut edits = Vec::new();
        for own in self.uses(&found, span)? {
            let next = found.tokens.iter().find(|token| token.start >= own.range.end);
            let has_alias = next
                .is_some_and(|next| !next.is(",") && !next.is(")") && !KEYWORDS.split(' ').any(|word| next.is(word)));
            let last = found.tokens.iter().rfind(|token| token.start < own.range.end).map_or("", |token| token.text);
            edits.push((
                own.range.clone(),
                if has_alias { stand_in(&own) } else { format!("{} AS {last}", stand_in(&own)) },
            ));
        }
        let is_qualified = |path: &&mentions::Path| path.names.len() == 3 && self.find(&path.names[..2]).is_some();
        edits.extend(
            found.columns.iter().filter(is_qualified).map(|path| (path.range.start..path.second, String::new())),
        );
        let mut text = sql.to_owned();
        for (range, new) in edits.into_iter().sorted_by_key(|(range, _)| range.start).rev() {
            text.replace_range(range, &new);
            if text.len() > sql.len() + LONGEST_SQL {
                return Err(Error::new(
                    ErrorCode::Mapping,
                    "with its lenses written out, this SQL is longer than 1 MB",
                )
                .at(span));
            }
        }
        Ok(text)
    }

    fn expanded(&self, sql: &str, span: &Span) -> Result<String> {
        self.replaced(sql, span, &mut |own| format!("({})", own.sql))
    }

    fn relation(&mut self, sql: &str, span: &Span, wanted: &[&Name]) -> Result<Relation> {
        let expanded = self.expanded(sql, span)?;
        let lowered = if expanded == sql { None } else { self.lowered(sql, span) };
        lowered.map_or_else(|| self.sources.query(&expanded, span, wanted), Ok)
    }

    fn lowered(&self, sql: &str, span: &Span) -> Option<Relation> {
        let dialect = self.sources.catalog.dialect;
        if self.sources.router.is_some() || dialect == Dialect::MySql && sql.contains('\\') {
            return None;
        }
        let mut lowering = Lowering::new(&self.sources.catalog);
        let text = self.replaced(sql, span, &mut |own| {
            let name = format!("_lens{}_", lowering.common.len());
            lowering.common.push(Common {
                name: name.clone(),
                relation: own.relation.clone(),
                cost: scans(&own.relation.plan),
            });
            name
        });
        let query = syntax::parse(&text.ok()?, dialect).ok()?.1.ok()?;
        lowering.query(&query).ok()
    }
}

/// A place where some SQL names a lens.
struct Use<'s> {
    range: Range<usize>,
    sql: &'s str,
    relation: &'s Relation,
}

fn scans(plan: &Plan) -> usize {
    plan.children().into_iter().map(scans).sum::<usize>().max(1)
}

impl Router for Lenses<'_, '_, '_> {
    fn query(&mut self, sql: &str, span: &Span, wanted: &[&Name], _: &mut Vec<Error>) -> Result<(Relation, Dialect)> {
        Ok((self.relation(sql, span, wanted)?, self.sources.dialect()))
    }

    fn join(&mut self, sides: Sides<'_>, on: &[(&Field, &Field)], span: &Span) -> Result<Plan> {
        let [(child_sql, child), (parent_sql, parent)] = sides;
        let (child_sql, parent_sql) = (self.expanded(child_sql, span)?, self.expanded(parent_sql, span)?);
        self.sources.join([(&child_sql, child), (&parent_sql, parent)], on, span)
    }
}
