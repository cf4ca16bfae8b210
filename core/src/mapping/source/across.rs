//! A mapping's SQL where a project has several sources.
//!
//! SQL that names the tables of one source is that source's own, once the prefixes are off. In SQL that names several,
//! so is each table and each subquery of one source. What is around those must be lowered, since no database can run
//! it: it is read as PostgreSQL's, but that names ignore case and texts compare by code point.

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::mentions::{self, Mentions, Path};
use super::query::{Common, Lowering};
use super::relation::Catalog;
use super::{Field, Refusal, Relation, Router, Sides, Sources, locate, syntax};
use crate::expr::{Comparison, Expr};
use crate::federation::{Describe, SiteSchema};
use crate::plan::Plan;
use crate::schema::{Name, Schema, Storage};
use crate::sql::Dialect;
use crate::{Error, ErrorCode, Result, Span};

pub(crate) struct Across<'a> {
    /// With the name of its source on each table.
    sites: &'a [SiteSchema],
    catalogs: Vec<Rc<Catalog<'a>>>,
    describe: Describe<'a>,
    known: FxHashMap<String, (Relation, Dialect)>,
}

/// The source of a table, and the text that is to go before that source reads its name.
type Routed = (usize, Range<usize>);

impl<'a> Across<'a> {
    pub fn new(sites: &'a [SiteSchema], describe: Describe<'a>) -> Self {
        let catalog = |(site, schema): &'a SiteSchema| {
            let mut catalog = Catalog::new(schema, site.dialect);
            catalog.owner.clone_from(&site.name);
            Rc::new(catalog)
        };
        Self { sites, catalogs: sites.iter().map(catalog).collect(), describe, known: FxHashMap::default() }
    }

    fn named(&self, name: &Name) -> Option<usize> {
        let is_it = |own: &str| own.eq_ignore_ascii_case(&name.text);
        self.sites.iter().position(|(site, _)| site.name.as_deref().is_some_and(is_it))
    }

    fn main(&self) -> Option<usize> {
        self.sites.iter().position(|(site, _)| site.name.is_none())
    }

    /// `None` for a function, which belongs to whichever source the rest does.
    fn route(&self, path: &Path) -> Result<Option<Routed>> {
        let (first, start) = (&path.names[0], path.range.start);
        let has = |at: usize, name: &Name| {
            self.sites[at].1.tables.iter().any(|table| table.source.text().eq_ignore_ascii_case(&name.text))
        };
        let (source, main) = (self.named(first), self.main());
        match (source, path.names.len()) {
            (Some(at), 2..) => return Ok(Some((at, start..path.second))),
            _ if path.is_call => return Ok(None),
            (Some(at), _) if has(at, first) => return Ok(Some((at, start..start))),
            _ => {}
        }
        let last = &path.names[path.names.len() - 1];
        let elsewhere = (0..self.sites.len()).filter(|&at| has(at, last)).find_map(|at| self.sites[at].0.name.as_ref());
        if let Some(main) = main.filter(|&main| has(main, last) || elsewhere.is_none()) {
            return Ok(Some((main, start..start)));
        }
        let written = path.names.iter().map(|name| &name.text).join(".");
        let error = Error::new(ErrorCode::Mapping, format!("there is no table `{written}`"));
        let names = || self.sites.iter().filter_map(|(site, _)| site.name.as_deref());
        Err(match elsewhere {
            Some(source) => error.with_hint(format!("did you mean `{source}.{}`?", last.text)),
            None => error
                .with_hint(format!("write SOURCE.TABLE; the sources are {}", names().join(", ")))
                .with_nearest(&first.text, names().filter(|name| !name.eq_ignore_ascii_case(&first.text))),
        })
    }

    /// Where each of the tables is.
    fn routes(&self, sql: &str, span: &Span, found: &Mentions) -> Result<Vec<Option<Routed>>> {
        let route = |path: &Path| self.route(path).map_err(|error| error.at(&locate(sql, span, path.range.clone())));
        found.tables.iter().map(route).collect()
    }

    /// The one source of some SQL, and the SQL as that source must have it. Every offset stays as it is.
    fn localized(&self, sql: &str, span: &Span) -> Result<Option<(usize, String)>> {
        let found = mentions::find(sql);
        let routes = self.routes(sql, span, &found)?.into_iter().flatten().collect_vec();
        let source = match routes.iter().map(|(at, _)| *at).all_equal_value() {
            Ok(source) => source,
            Err(_) if routes.is_empty() => self.main().unwrap_or(0),
            Err(_) => return Ok(None),
        };
        let is_prefixed = |path: &&Path| path.names.len() > 2 && self.named(&path.names[0]) == Some(source);
        let columns = found.columns.iter().filter(is_prefixed).map(|path| path.range.start..path.second);
        let mut text = sql.to_owned();
        routes.into_iter().map(|(_, prefix)| prefix).chain(columns).for_each(|prefix| overwrite(&mut text, prefix, ""));
        Ok(Some((source, text)))
    }

    fn within<T>(&mut self, source: usize, warnings: &mut Vec<Error>, work: impl FnOnce(&mut Sources) -> T) -> T {
        let mut own = |sql: &str| (self.describe)(source, sql);
        let mut describe: crate::mapping::Describe<'_> = &mut own;
        let catalog = self.catalogs[source].clone();
        let (dialect, known) = (catalog.dialect, FxHashMap::default());
        work(&mut Sources { catalog, dialect, describe: Some(&mut describe), router: None, warnings, known })
    }

    fn mixed(&mut self, sql: &str, span: &Span, warnings: &mut Vec<Error>) -> Result<Relation> {
        let found = mentions::find(sql);
        let routes = self.routes(sql, span, &found)?;
        let mut text = sql.to_owned();
        for token in found.tokens.iter().filter(|token| token.text.starts_with(['"', '`'])) {
            let name = Name::parse(token.text).text.to_ascii_lowercase().replace('"', "\"\"");
            if name.len() + 2 == token.text.len() {
                text.replace_range(token.range(), &format!("\"{name}\""));
            }
        }
        for path in found.columns.iter().filter(|path| path.names.len() > 2 && self.named(&path.names[0]).is_some()) {
            overwrite(&mut text, path.range.start..path.second, "");
        }

        // Each piece of one source becomes a common table expression.
        let mut pieces: Vec<(Range<usize>, Option<&Path>)> = Vec::new();
        let is_taken = |pieces: &[(Range<usize>, _)], at: usize| pieces.iter().any(|(range, _)| range.contains(&at));
        for range in &found.subqueries {
            let inside = found.tables.iter().zip(&routes).filter(|(path, _)| range.contains(&path.range.start));
            let sources = inside.filter_map(|(_, route)| Some(route.as_ref()?.0));
            if !is_taken(&pieces, range.start) && sources.dedup().count() == 1 {
                pieces.push((range.clone(), None));
            }
        }
        for (path, _) in found.tables.iter().zip(&routes).filter(|(path, route)| route.is_some() && !path.is_call) {
            if !is_taken(&pieces, path.range.start) {
                pieces.push((path.range.clone(), Some(path)));
            }
        }
        pieces.sort_by_key(|(range, _)| std::cmp::Reverse(range.start));
        let mut commons = Vec::new();
        for (range, table) in pieces {
            let (name, own) = (format!("_{}_", commons.len()), &sql[range.clone()]);
            let (query, stand_in) = match table {
                Some(_) => (format!("SELECT * FROM {own}"), name.clone()),
                None => (own.to_owned(), format!("SELECT * FROM {name}")),
            };
            let (mut relation, _) = self.query(&query, &locate(sql, span, range.clone()), &[], warnings)?;
            let qualifier = table.and_then(|path| path.names.last()).map(|name| name.text.to_ascii_lowercase());
            for field in &mut relation.fields {
                *field = Field { qualifier: qualifier.as_deref().map(Arc::from), ..portable(field) };
            }
            overwrite(&mut text, range, &stand_in);
            commons.push(Common { name, relation, cost: 1 });
        }
        lower(&text, span, commons)
    }
}

impl Router for Across<'_> {
    fn query(
        &mut self,
        sql: &str,
        span: &Span,
        wanted: &[&Name],
        warnings: &mut Vec<Error>,
    ) -> Result<(Relation, Dialect)> {
        if let Some((relation, dialect)) = self.known.get(sql) {
            return Ok((relation.renamed(), *dialect));
        }
        let bound = match self.localized(sql, span)? {
            Some((source, text)) => {
                let relation = self.within(source, warnings, |sources| sources.query(&text, span, wanted))?;
                (relation, self.sites[source].0.dialect)
            }
            // SQLite's rule for names is the one that ignores case.
            None => (self.mixed(sql, span, warnings)?, Dialect::Sqlite),
        };
        self.known.insert(sql.to_owned(), bound.clone());
        Ok(bound)
    }

    fn join(&mut self, sides: Sides<'_>, on: &[(&Field, &Field)], span: &Span) -> Result<Plan> {
        let [(child_sql, child), (parent_sql, parent)] = sides;
        if let Some(((source, child_sql), (other, parent_sql))) =
            self.localized(child_sql, span)?.zip(self.localized(parent_sql, span)?)
            && source == other
        {
            let sides = [(child_sql.as_str(), child), (parent_sql.as_str(), parent)];
            return self.within(source, &mut Vec::new(), |sources| sources.join(sides, on, span));
        }
        let none = Schema::default();
        let catalog = mixed_catalog(&none);
        let equal = |(left, right): &(&Field, &Field)| {
            let (a, b) = (portable(left).scalar(), portable(right).scalar());
            Lowering::new(&catalog).compare(a, Comparison::Equal, b).map_err(|_| {
                let [a, b] = [left, right].map(|it| format!("`{}` ({:?})", it.name, it.column.ty()).to_lowercase());
                Error::new(ErrorCode::Mapping, format!("{a} and {b} cannot be compared across sources"))
                    .with_hint("convert one of them in an `rr:sqlQuery`")
                    .at(span)
            })
        };
        let conditions: Vec<_> = on.iter().map(equal).try_collect()?;
        Ok(Plan::join(vec![child.plan.clone(), parent.plan.clone()], Expr::all(conditions)))
    }
}

fn mixed_catalog(none: &Schema) -> Catalog<'_> {
    let mut catalog = Catalog::new(none, Dialect::Postgres);
    catalog.is_mixed = true;
    catalog
}

fn lower(sql: &str, span: &Span, commons: Vec<Common>) -> Result<Relation> {
    let hint = "put what needs a database in a subquery that reads only that source, as in `JOIN (SELECT …) AS x`";
    let (_, parsed) = syntax::parse(sql, Dialect::Postgres).map_err(|(error, at)| error.at(&locate(sql, span, at)))?;
    let query = parsed.map_err(|(cause, at)| {
        let message = format!("this SQL reads several sources, and cannot be parsed: {cause}");
        Error::new(ErrorCode::Mapping, message).at(&locate(sql, span, at)).with_hint(hint)
    })?;
    let none = Schema::default();
    let catalog = mixed_catalog(&none);
    let mut lowering = Lowering::new(&catalog);
    lowering.common = commons;
    lowering.query(&query).map_err(|refusal| match refusal {
        Refusal::Invalid(error, ident) => error.at(&locate(sql, span, syntax::range(sql, &ident))),
        Refusal::Opaque => {
            let message =
                "this SQL reads several sources, and has a function, clause or comparison that only a database knows";
            Error::new(ErrorCode::Unsupported, message).at(span).with_hint(hint)
        }
    })
}

/// A field as SQL over several sources sees it. No collation or type of its database has a say there.
fn portable(field: &Field) -> Field {
    let storage = if matches!(field.storage, Storage::Padded(_)) { field.storage.clone() } else { Storage::Plain };
    Field { name: field.name.to_ascii_lowercase(), storage, ..field.clone() }
}

/// Replaces some text, and fills it up with spaces to its old length.
fn overwrite(text: &mut String, range: Range<usize>, new: &str) {
    let filling = " ".repeat(range.len().saturating_sub(new.len()));
    text.replace_range(range, &format!("{new}{filling}"));
}
