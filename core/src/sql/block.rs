//! One `SELECT`, while clauses can still be added to it, and its layout.

use itertools::Itertools;

use super::Dialect;
use super::fragment::{BREAK, Binding, Form, Sql, chain, indented, parenthesized};
use super::scalar::Scope;
use crate::expr::Column;

/// SQLite takes 500 branches in one compound query.
const MAX_BRANCHES: usize = 400;
const LINE: usize = 100;

#[derive(Clone, Default)]
pub(super) struct Block {
    pub items: Vec<Item>,
    /// Each is written at the first join that has all it reads.
    pub conditions: Vec<Sql>,
    pub outputs: Vec<(Column, Sql)>,
    pub groups: Option<Vec<Sql>>,
    pub having: Vec<Sql>,
    pub windowed: bool,
    /// The definition of the window `w`, which several outputs share.
    pub window: Option<String>,
    pub distinct: bool,
    pub order: Vec<String>,
    /// `LIMIT` and `OFFSET`.
    pub range: Vec<String>,
    /// Whether it reads the recursive query that it is part of, and so cannot become a subquery.
    pub recursive: bool,
}

/// An item of `FROM`.
#[derive(Clone)]
pub(super) struct Item {
    pub id: usize,
    pub alias: String,
    /// What a subquery over it is named after.
    pub topic: String,
    pub relation: Relation,
    /// The conditions of a left join.
    pub left_on: Option<Vec<Sql>>,
    /// How many tables it adds to a join once subqueries are flattened.
    pub tables: usize,
}

#[derive(Clone)]
pub(super) enum Relation {
    /// A name or a subquery, and any list of column names to follow the alias.
    Text(String, String),
    /// Kept apart, so that a block that only passes its columns on can be written as the union itself.
    Union { branches: Vec<Block>, names: Vec<String> },
}

impl Block {
    /// Whether it only joins, filters and projects, so that any clause can still be added.
    pub fn is_open(&self) -> bool {
        self.groups.is_none() && !self.windowed && !self.distinct && self.range.is_empty() && !self.is_volatile()
    }

    pub fn is_volatile(&self) -> bool {
        self.outputs.iter().any(|(_, sql)| sql.volatile)
    }

    /// Names the window of an `OVER` clause, and returns the clause that refers to it.
    pub fn share_window(&mut self, over: &str) -> &'static str {
        self.window = over.strip_prefix("OVER ").map(str::to_owned);
        "OVER w"
    }

    pub fn scope(&self) -> Scope {
        self.outputs.iter().cloned().collect()
    }

    pub fn tables(&self) -> usize {
        self.items.iter().map(|item| item.tables).sum()
    }

    pub fn topic(&self) -> &str {
        self.items.first().map_or("one", |item| &item.topic)
    }

    /// The query, with its outputs under `names`, which are spelled as SQL. Without names they have no aliases.
    pub fn write(&self, names: &[String], dialect: Dialect) -> String {
        if let Some(union) = self.as_union(names, dialect) {
            return union;
        }
        let output = |(index, (_, sql)): (usize, &(Column, Sql))| match names.get(index) {
            Some(name) if !is_named(sql, name) => format!("{} AS {name}", sql.text),
            _ => sql.text.clone(),
        };
        let mut outputs = self.outputs.iter().enumerate().map(output).collect_vec();
        if outputs.is_empty() {
            outputs.push("1".to_owned());
        }
        let mut clauses = vec![list(if self.distinct { "SELECT DISTINCT" } else { "SELECT" }, &outputs)];
        let mut filters = self.conditions.iter().collect_vec();
        for (index, item) in self.items.iter().enumerate() {
            let relation = item.write(dialect);
            if index == 0 {
                clauses.push(format!("FROM {relation}"));
            } else if let Some(on) = &item.left_on {
                clauses.push(format!("LEFT JOIN {relation} {}", conjunction("ON", on)));
            } else {
                let is_joined = |id: &usize| self.items[..=index].iter().any(|earlier| earlier.id == *id);
                let joins_it = |sql: &mut &Sql| {
                    sql.reads.len() > 1 && sql.reads.contains(&item.id) && sql.reads.iter().all(is_joined)
                };
                let on = filters.extract_if(.., joins_it).collect_vec();
                // To SQLite, CROSS JOIN dictates the order of the loops.
                clauses.push(if on.is_empty() && dialect.syntax().abilities().hash_joins {
                    format!("CROSS JOIN {relation}")
                } else {
                    format!("JOIN {relation} {}", conjunction("ON", on))
                });
            }
        }
        clauses.extend((!filters.is_empty()).then(|| conjunction("WHERE", filters)));
        let groups = self.groups.iter().flatten().map(|key| key.text.clone()).collect_vec();
        clauses.extend((!groups.is_empty()).then(|| list("GROUP BY", &groups)));
        clauses.extend((!self.having.is_empty()).then(|| conjunction("HAVING", &self.having)));
        clauses.extend(self.window.iter().map(|window| format!("WINDOW w AS {window}")));
        clauses.extend((!self.order.is_empty()).then(|| list("ORDER BY", &self.order)));
        clauses.extend((!self.range.is_empty()).then(|| self.range.join(" ")));
        clauses.join(BREAK)
    }

    fn as_union(&self, names: &[String], dialect: Dialect) -> Option<String> {
        let [Item { alias, relation: Relation::Union { branches, names: own }, .. }] = &self.items[..] else {
            return None;
        };
        let adds_nothing = self.conditions.is_empty() && self.groups.is_none() && self.order.is_empty();
        (adds_nothing && self.range.is_empty()).then_some(())?;
        let position = |(_, sql): &(Column, Sql)| own.iter().position(|name| sql.text == format!("{alias}.{name}"));
        let positions: Vec<usize> = self.outputs.iter().map(position).collect::<Option<_>>()?;
        (positions.len() == own.len() && positions.iter().all_unique()).then_some(())?;
        let arranged = branches.iter().map(|branch| Block {
            outputs: positions.iter().map(|&at| branch.outputs[at].clone()).collect(),
            distinct: branch.distinct && !self.distinct,
            ..branch.clone()
        });
        Some(union(&arranged.collect_vec(), names, self.distinct, dialect))
    }
}

impl Item {
    fn write(&self, dialect: Dialect) -> String {
        match &self.relation {
            Relation::Text(name, _) if *name == self.alias => name.clone(),
            Relation::Text(text, columns) => format!("{text} AS {}{columns}", self.alias),
            Relation::Union { branches, names } => {
                format!("{} AS {}", parenthesized(&union(branches, names, false, dialect)), self.alias)
            }
        }
    }
}

/// There are at least two branches.
fn union(branches: &[Block], names: &[String], distinct: bool, dialect: Dialect) -> String {
    let operator = format!("{BREAK}UNION{}{BREAK}", if distinct { "" } else { " ALL" });
    let branch = |branch: &Block| {
        let text = branch.write(names, dialect);
        // A union's own operator must not reach the branches before it.
        let is_union = branch.as_union(names, dialect).is_some();
        if is_union { format!("SELECT * FROM {} AS branches", parenthesized(&text)) } else { text }
    };
    let mut texts = branches.iter().map(branch).collect_vec();
    while texts.len() > MAX_BRANCHES {
        let group = |group: &[String]| format!("SELECT * FROM {} AS branches", parenthesized(&group.join(&operator)));
        texts = texts.chunks(MAX_BRANCHES).map(group).collect();
    }
    texts.join(&operator)
}

fn is_named(sql: &Sql, name: &str) -> bool {
    matches!(sql.form, Form::Column(_)) && sql.text.split_once('.').is_some_and(|(_, own)| own == name)
}

fn list(keyword: &str, parts: &[String]) -> String {
    let line = parts.join(", ");
    if line.len() <= LINE && !line.contains(BREAK) {
        return format!("{keyword} {line}");
    }
    format!("{keyword}{}", indented(&parts.join(&format!(",{BREAK}"))))
}

fn conjunction<'a>(keyword: &str, conditions: impl IntoIterator<Item = &'a Sql>) -> String {
    let conditions = conditions.into_iter().collect_vec();
    let parts = |condition: &&Sql| condition.search.clone().into_iter().chain([condition.at(Binding::And)]);
    let texts = conditions.iter().flat_map(parts).collect_vec();
    match &conditions[..] {
        [] => format!("{keyword} 1 = 1"),
        [only] if texts.len() == 1 => format!("{keyword} {}", only.text),
        _ => format!("{keyword} {}", chain(&texts, &format!("{BREAK}AND ")).replace(BREAK, "\0  ")),
    }
}
