//! Names for the columns that mappings from Ontop 1 call `table.column`.

use itertools::Itertools;
use sqlparser::ast::{self, SelectItem, SetExpr};

use super::syntax;
use crate::schema::Name;
use crate::sql::Dialect;

/// Text to put into some SQL, at an offset.
pub(crate) type Insertion = (usize, String);

/// For each table and column, a name that it has once the insertions are made. `None` if the SQL cannot be parsed.
pub(crate) fn name_columns(sql: &str, wanted: &[(&Name, &Name)]) -> Option<(Vec<Name>, Vec<Insertion>)> {
    let query =
        [Dialect::Postgres, Dialect::MySql].into_iter().find_map(|dialect| syntax::parse(sql, dialect).ok()?.1.ok())?;
    let mut body = &*query.body;
    let select = loop {
        body = match body {
            SetExpr::Select(select) => break select,
            SetExpr::SetOperation { left, .. } => left,
            SetExpr::Query(inner) => &inner.body,
            _ => return None,
        };
    };
    let is = |ident: &ast::Ident, name: &str| ident.value.eq_ignore_ascii_case(name);
    let (mut outputs, mut qualified, mut star) = (Vec::new(), Vec::new(), None);
    for item in &select.projection {
        match item {
            SelectItem::UnnamedExpr(ast::Expr::CompoundIdentifier(path)) => {
                qualified.extend(path.iter().rev().next_tuple::<(_, _)>());
                outputs.extend(path.last());
            }
            SelectItem::UnnamedExpr(ast::Expr::Identifier(name)) | SelectItem::ExprWithAlias { alias: name, .. } => {
                outputs.push(name)
            }
            SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) => {
                star = Some(syntax::range(sql, &ast::Ident::with_span(options.wildcard_token.0.span, "*")).end);
            }
            _ => {}
        }
    }
    // The columns of a `*` over several tables may have any names.
    let star = star.filter(|_| select.from.len() > 1 || select.from.iter().any(|table| !table.joins.is_empty()));
    let (mut names, mut insertions) = (Vec::new(), Vec::new());
    for &(table, column) in wanted {
        let joined = |separator| Name {
            text: format!("{}{separator}{}", table.text, column.text),
            quoted: table.quoted || column.quoted,
        };
        let count = |name: &Name| outputs.iter().filter(|output| is(output, &name.text)).count();
        let item = qualified.iter().find(|(own, owner)| is(own, &column.text) && is(owner, &table.text));
        let mut alias = joined("_");
        let given = [Name { quoted: true, ..joined(".") }, alias.clone()].into_iter().find(|name| count(name) > 0);
        while count(&alias) > 0 {
            alias.text.push('_');
        }
        let insertion = match (item, star) {
            (Some((own, _)), _) if star.is_some() || count(column) > 1 => {
                (syntax::range(sql, own).end, format!(" AS {alias}"))
            }
            (None, Some(end)) if given.is_none() => (end, format!(", {table}.{column} AS {alias}")),
            _ => {
                names.push(given.filter(|_| item.is_none()).unwrap_or_else(|| column.clone()));
                continue;
            }
        };
        if !insertions
            .iter()
            .any(|(at, text): &Insertion| *at == insertion.0 && text.eq_ignore_ascii_case(&insertion.1))
        {
            insertions.push(insertion);
        }
        names.push(alias);
    }
    Some((names, insertions))
}

/// As standard SQL spells it.
impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.quoted { write!(f, "\"{}\"", self.text.replace('"', "\"\"")) } else { f.write_str(&self.text) }
    }
}
