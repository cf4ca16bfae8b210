//! From plan nodes to blocks. A node adds its clause to the block below it where SQL's order of clauses allows that,
//! and otherwise makes that block a subquery first.

mod converted;
mod group;
mod recursion;
mod select;
mod temporal;

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::block::{Block, Item, Relation};
use super::fragment::{Access, BREAK, Form, Sql, indented, parenthesized};
use super::names::{Names, abbreviation, snake_case};
use super::scalar::{Scalars, Scope, lookup};
use super::syntax::{Abilities, Context, Purpose, ValuesList};
use super::{Dialect, Statement};
use crate::Result;
use crate::expr::Column;
use crate::optimize::analysis::nulls::not_null_columns;
use crate::plan::{Plan, Scan, Shared, Slice, SortKey, Values};
use crate::schema::{Table, TableSource};
use crate::value::{SqlType, Value};

pub(super) fn statement(plan: &Plan, dialect: Dialect, purpose: Purpose) -> Result<Statement> {
    let mut writer = Writer {
        dialect,
        abilities: dialect.syntax().abilities(),
        scalars: Scalars { syntax: dialect.syntax(), context: Context { purpose, ..Context::default() } },
        aliases: Aliases::default(),
        relations: table_names(plan),
        definitions: Vec::new(),
        views: FxHashMap::default(),
        recursion: None,
        is_recursive: false,
        items: 0,
        tables: Vec::new(),
    };
    let block = writer.plan(plan)?;
    let block = writer.results(block)?;
    let columns = plan.columns();
    let names = if purpose == Purpose::Source && columns.iter().map(Column::name).all_unique() {
        columns.iter().map(|column| dialect.identifier(column.name())).collect()
    } else {
        writer.column_names(&columns)
    };
    let query = block.write(&names, dialect);
    let most = writer.abilities.max_subqueries;
    let is_deep = |text: &String| text.split(BREAK).any(|line| (line.len() - line.trim_start().len()) / 2 > most);
    if most < usize::MAX && (writer.definitions.len() > most || writer.definitions.iter().chain([&query]).any(is_deep))
    {
        return Err(writer.scalars.refusal("so many subqueries"));
    }
    let context = writer.scalars.context;
    let clock = dialect.syntax().clock().filter(|_| context.reads_clock).map(str::to_owned);
    let mut with = clock.into_iter().chain(writer.definitions).join(&format!(",{BREAK}"));
    if !with.is_empty() {
        with = format!("WITH {}{with}{BREAK}", if writer.is_recursive { "RECURSIVE " } else { "" });
    }
    let (text, routines) = (dialect.syntax().statement(&with, &query, &context), context.routines);
    let computed = block.outputs.iter().map(|(_, sql)| sql.wide).collect();
    Ok(Statement { text: text.replace(BREAK, "\n"), columns, routines, tables: writer.tables, computed })
}

struct Writer {
    dialect: Dialect,
    abilities: &'static Abilities,
    scalars: Scalars,
    /// The aliases that the block in the making could see.
    aliases: Aliases,
    /// The names of tables and of common table expressions.
    relations: Names,
    tables: Vec<Arc<Table>>,
    /// The common table expressions, each after those it reads.
    definitions: Vec<String>,
    /// The definition of each view and fixpoint, by its address.
    views: FxHashMap<*const (), Named>,
    /// What `Recur` reads.
    recursion: Option<Named>,
    is_recursive: bool,
    items: usize,
}

#[derive(Default)]
struct Aliases {
    names: Names,
    /// The items that hold them.
    holders: FxHashSet<usize>,
}

/// A relation that can stand in `FROM`.
#[derive(Clone)]
struct Named {
    text: String,
    topic: String,
    columns: Vec<NamedColumn>,
}

#[derive(Clone)]
struct NamedColumn {
    name: String,
    access: Access,
    wide: bool,
}

impl Writer {
    fn plan(&mut self, plan: &Plan) -> Result<Block> {
        match plan {
            Plan::Scan(scan) => self.scan(scan),
            Plan::Values(values) => self.values(values),
            Plan::Select(select) => self.select(select),
            Plan::Union(union) => {
                let inputs = union.inputs.iter().map(|input| self.apart(|writer| writer.plan(input)));
                let branches = inputs.try_collect()?;
                self.union(branches, &union.columns, None)
            }
            Plan::Distinct(input) => {
                let mut block = self.unordered(input)?;
                if !block.range.is_empty() || block.is_volatile() {
                    block = self.subquery(block)?;
                }
                Ok(Block { distinct: true, ..block })
            }
            Plan::Aggregate(aggregate) => self.aggregate(aggregate),
            Plan::Window(window) => self.window(window),
            Plan::Slice(slice) => self.slice(slice),
            Plan::Coalesce(coalesce) => self.coalesce(coalesce),
            Plan::Intersect(intersect) => self.intersect(intersect),
            Plan::Shared(shared) => self.shared(shared),
            Plan::Fixpoint(fixpoint) => self.fixpoint(fixpoint),
            Plan::Recur(recur) => self.recur(recur),
        }
    }

    /// The block of a plan whose order does not show.
    fn unordered(&mut self, plan: &Plan) -> Result<Block> {
        self.plan(plan).map(without_order)
    }

    /// A block that any clause can be added to.
    fn open(&mut self, plan: &Plan) -> Result<Block> {
        let block = self.unordered(plan)?;
        if block.is_open() { Ok(block) } else { self.subquery(block) }
    }

    /// Writes something that no other part of the query looks into, so that it can use their aliases again.
    fn apart<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::take(&mut self.aliases);
        let result = write(self);
        self.aliases = outer;
        result
    }

    fn scan(&mut self, scan: &Scan) -> Result<Block> {
        self.tables.push(scan.table.clone());
        let quoted = |name: &String| self.dialect.identifier(name);
        let (text, topic) = match scan.table.source.local() {
            TableSource::Named { schema, name } => (schema.iter().chain([name]).map(quoted).join("."), name.as_str()),
            query => {
                let sql = query.text();
                self.scalars.context.is_ambiguous |= sql.contains(['"', '\\']) || sql.contains("||");
                (format!("({}{BREAK})", indented(sql.trim().trim_end_matches([';', ' ', '\t', '\r', '\n']))), "source")
            }
        };
        let written = scan.table.source.text();
        if written.contains(BREAK) || scan.table.columns.iter().any(|column| column.name.contains(BREAK)) {
            return Err(self.scalars.refusal("a NUL character"));
        }
        let is_table = matches!(scan.table.source.local(), TableSource::Named { .. });
        let item = self.item(Relation::Text(text, String::new()), &abbreviation(topic), 1);
        let output = |(column, position): &(Column, usize)| {
            let declared = &scan.table.columns[*position];
            let reference = format!("{}.{}", item.alias, self.dialect.identifier(&declared.name));
            let mut sql = match self.scalars.syntax.conversion(&reference, topic, declared, &mut self.scalars.context) {
                Some(sql) => Sql { form: Form::Converted(reference, declared.storage.clone()), ..sql },
                None => {
                    let access = match is_table {
                        true if scan.table.keys.iter().any(|key| key[..] == [*position]) => Access::Key,
                        true => Access::Table,
                        // MySQL merges the query into the statement, and then uses its tables' indexes.
                        false if self.abilities.converts_keys => Access::Table,
                        false => Access::None,
                    };
                    Sql { form: Form::Column(access), ..Sql::atom(reference, column.ty()) }
                }
            };
            sql.wide |= declared.storage == crate::schema::Storage::LongDecimal;
            sql.reads.insert(item.id);
            (column.clone(), sql)
        };
        let outputs = scan.columns.iter().map(output).collect();
        Ok(Block { items: vec![item], outputs, ..Block::default() })
    }

    fn values(&mut self, values: &Values) -> Result<Block> {
        let row = |row: &Vec<Value>| -> Result<Vec<Sql>> {
            row.iter().zip(&values.columns).map(|(value, column)| self.scalars.constant(value, column.ty())).collect()
        };
        let mut rows: Vec<Vec<Sql>> = values.rows.iter().map(row).try_collect()?;
        if rows.len() < 2 {
            let Some(only) = rows.pop() else { return self.empty(&values.columns) };
            return Ok(Block { outputs: values.columns.iter().cloned().zip(only).collect(), ..Block::default() });
        }
        if self.abilities.values == ValuesList::Absent {
            let branch = |row| Block { outputs: values.columns.iter().cloned().zip(row).collect(), ..Block::default() };
            return self.union(rows.into_iter().map(branch).collect(), &values.columns, Some("given"));
        }
        let tuple = |row: &Vec<Sql>| {
            if row.is_empty() { "(1)".to_owned() } else { format!("({})", row.iter().map(|sql| &sql.text).join(", ")) }
        };
        let text = parenthesized(&format!("VALUES{}", indented(&rows.iter().map(tuple).join(&format!(",{BREAK}")))));
        let (names, list) = if self.abilities.values == ValuesList::Aliased && !values.columns.is_empty() {
            let names = self.column_names(&values.columns);
            let list = format!(" ({})", names.join(", "));
            (names, list)
        } else {
            ((1..=values.columns.len()).map(|number| format!("column{number}")).collect(), String::new())
        };
        let column = |(at, name): (usize, String)| NamedColumn {
            name,
            access: Access::Temporary,
            wide: rows.iter().any(|row| row[at].wide),
        };
        let named = names.into_iter().enumerate().map(column).collect_vec();
        let item = self.item(Relation::Text(text, list), "given", 1);
        Ok(reading(item, &named, &values.columns))
    }

    fn empty(&mut self, columns: &[Column]) -> Result<Block> {
        let null = |column: &Column| Ok((column.clone(), self.scalars.constant(&Value::Null, column.ty())?));
        let never = self.scalars.constant(&Value::Boolean(false), SqlType::Boolean)?;
        Ok(Block {
            outputs: columns.iter().map(null).collect::<Result<_>>()?,
            conditions: vec![never],
            ..Block::default()
        })
    }

    fn union(&mut self, inputs: Vec<Block>, columns: &[Column], topic: Option<&str>) -> Result<Block> {
        let mut branches = Vec::new();
        for block in inputs.into_iter().map(without_order) {
            let stands_alone = !block.range.is_empty() || block.is_volatile();
            branches.push(if stands_alone { self.subquery(block)? } else { block });
        }
        if branches.len() < 2 {
            let Some(mut only) = branches.pop() else { return self.empty(columns) };
            only.outputs.iter_mut().zip(columns).for_each(|(output, column)| output.0 = column.clone());
            // Its aliases were chosen apart from the others.
            return self.subquery(only);
        }
        let names = self.column_names(columns);
        let column = |(at, name): (usize, &String)| NamedColumn {
            name: name.clone(),
            access: match branches.iter().map(|branch| self.access(branch, at)).min() {
                _ if self.abilities.converts_keys => Access::Temporary,
                least => least.unwrap_or(Access::None),
            },
            wide: branches.iter().any(|branch| branch.outputs[at].1.wide),
        };
        let named = names.iter().enumerate().map(column).collect_vec();
        let common = match branches.iter().map(Block::topic).all_equal_value() {
            Ok(topic) => topic.to_owned(),
            Err(_) => {
                columns.first().map_or_else(|| "any".to_owned(), |first| format!("any_{}", abbreviation(first.name())))
            }
        };
        let tables = branches.iter().map(Block::tables).max().unwrap_or(1);
        let item = self.item(Relation::Union { branches, names }, topic.unwrap_or(&common), tables);
        Ok(reading(item, &named, columns))
    }

    fn slice(&mut self, slice: &Slice) -> Result<Block> {
        let mut block = self.unordered(&slice.input)?;
        // Results can be converted back only in a block that neither groups nor drops duplicates.
        if !block.range.is_empty() || block.is_volatile() || self.abilities.converts_keys && !block.is_open() {
            block = self.subquery(block)?;
        }
        if block.distinct && self.abilities.hash_joins {
            // PostgreSQL sorts distinct rows only by what they select.
            for (column, sql) in &mut block.outputs {
                if slice.order.iter().any(|key| key.column == *column) && sql.constant().is_none() {
                    *sql = self.scalars.syntax.sortable(sql, &mut self.scalars.context).of([&*sql]);
                }
            }
        }
        block.order = self.order(&slice.order, &slice.input, &block.scope())?;
        let bounded = |count: u64| count.min(i64::MAX.unsigned_abs());
        match slice.limit {
            Some(limit) => block.range.push(format!("LIMIT {}", bounded(limit))),
            None => block.range.extend(self.abilities.no_limit.filter(|_| slice.offset > 0).map(str::to_owned)),
        }
        block.range.extend((slice.offset > 0).then(|| format!("OFFSET {}", bounded(slice.offset))));
        Ok(block)
    }

    fn order(&mut self, keys: &[SortKey], input: &Plan, scope: &Scope) -> Result<Vec<String>> {
        let filled = not_null_columns(input);
        let mut order = Vec::new();
        for key in keys {
            let value = lookup(scope, &key.column)?;
            // A constant sorts nothing, and an integer would be taken for a position.
            if value.constant().is_none() {
                let is_filled = filled.contains(&key.column);
                order.push(self.scalars.syntax.sort_key(value, key, is_filled, &mut self.scalars.context));
            }
        }
        Ok(order)
    }

    fn shared(&mut self, shared: &Shared) -> Result<Block> {
        let address = Arc::as_ptr(&shared.view).cast();
        if !self.views.contains_key(&address) {
            let outer = self.recursion.take();
            let block = self.apart(|writer| writer.unordered(&shared.view.plan));
            self.recursion = outer;
            let block = block?;
            let materialized = !self.abilities.hash_joins || block.is_volatile();
            let named = self.define(&block, &shared.view.name, materialized)?;
            self.views.insert(address, named);
        }
        Ok(self.read(&self.views[&address].clone(), &shared.columns))
    }

    /// Makes a block a subquery, and returns an open one that passes its columns on.
    fn subquery(&mut self, mut block: Block) -> Result<Block> {
        // SQLite would flatten the subquery, and draw again for every use.
        if block.is_volatile() {
            return self.materialized(block);
        }
        let stored = self.unconverted(&mut block);
        let mut named = self.describe(&block)?;
        named.text = parenthesized(&named.text);
        let tables = if block.is_open() { block.tables().max(1) } else { 1 };
        let mut outer = self.read(&named, &columns(&block));
        outer.items[0].tables = tables;
        self.convert(&mut outer, stored);
        Ok(outer)
    }

    /// Like `subquery`, but the block is computed once and stored.
    fn materialized(&mut self, mut block: Block) -> Result<Block> {
        if self.abilities.converts_keys {
            // MySQL has no keyword for it, but merges no subquery that has a limit.
            block.range.extend(self.abilities.no_limit.filter(|_| block.range.is_empty()).map(str::to_owned));
            return self.subquery(block);
        }
        let named = self.define(&block, block.topic(), true)?;
        Ok(self.read(&named, &columns(&block)))
    }

    /// Makes a block a common table expression.
    fn define(&mut self, block: &Block, name: &str, materialized: bool) -> Result<Named> {
        let mut named = self.describe(block)?;
        let query = std::mem::replace(&mut named.text, self.relation_name(name));
        let keyword = if materialized && !self.abilities.converts_keys { "MATERIALIZED " } else { "" };
        self.definitions.push(format!("{} AS {keyword}{}", named.text, parenthesized(&query)));
        named.topic = abbreviation(name);
        named.columns.iter_mut().for_each(|column| column.access = Access::Temporary);
        Ok(named)
    }

    fn describe(&mut self, block: &Block) -> Result<Named> {
        if block.recursive {
            return Err(self.scalars.refusal("recursion through a subquery"));
        }
        // Its aliases can no longer be seen.
        for item in block.items.iter().filter(|item| self.aliases.holders.remove(&item.id)) {
            self.aliases.names.release(item.alias.trim_matches('`'));
        }
        let names = self.column_names(&columns(block));
        let text = block.write(&names, self.dialect);
        let column = |(at, name)| NamedColumn { name, access: self.access(block, at), wide: block.outputs[at].1.wide };
        Ok(Named {
            text,
            topic: block.topic().to_owned(),
            columns: names.into_iter().enumerate().map(column).collect(),
        })
    }

    /// How an output can be searched from outside the block.
    fn access(&self, block: &Block, position: usize) -> Access {
        let is_flattened = block.groups.is_none() && !block.windowed && !block.distinct;
        match block.outputs[position].1.access() {
            _ if self.abilities.converts_keys && !block.is_open() => Access::Temporary,
            own if is_flattened => own,
            own => own.max(Access::Temporary),
        }
    }

    fn read(&mut self, named: &Named, columns: &[Column]) -> Block {
        let item = self.item(Relation::Text(named.text.clone(), String::new()), &named.topic, 1);
        reading(item, &named.columns, columns)
    }

    fn item(&mut self, relation: Relation, topic: &str, tables: usize) -> Item {
        let mut alias = self.aliases.names.fresh(topic);
        while self.dialect != Dialect::MySql && !self.scalars.syntax.is_bare(&alias) {
            alias = self.aliases.names.fresh(topic);
        }
        let alias = self.dialect.identifier(&alias);
        self.items += 1;
        self.aliases.holders.insert(self.items);
        Item { id: self.items, alias, topic: topic.to_owned(), relation, left_on: None, tables }
    }

    fn relation_name(&mut self, wish: &str) -> String {
        self.dialect.identifier(&self.relations.fresh(&snake_case(wish)))
    }

    fn column_names(&self, columns: &[Column]) -> Vec<String> {
        let mut names = Names::default();
        columns.iter().map(|column| self.dialect.identifier(&names.fresh(column.name()))).collect()
    }
}

fn without_order(mut block: Block) -> Block {
    if block.range.is_empty() {
        block.order.clear();
    }
    block
}

fn columns(block: &Block) -> Vec<Column> {
    block.outputs.iter().map(|(column, _)| column.clone()).collect()
}

fn reading(item: Item, named: &[NamedColumn], columns: &[Column]) -> Block {
    let output = |(named, column): (&NamedColumn, &Column)| {
        let reference = Sql::atom(format!("{}.{}", item.alias, named.name), column.ty());
        let sql = Sql { form: Form::Column(named.access), reads: [item.id].into(), wide: named.wide, ..reference };
        (column.clone(), sql)
    };
    Block { outputs: named.iter().zip(columns).map(output).collect(), items: vec![item], ..Block::default() }
}

/// The names that a common table expression must not hide: every table's, and every word of an opaque query.
fn table_names(plan: &Plan) -> Names {
    let (mut names, mut seen, mut pending) = (Names::default(), FxHashSet::<*const ()>::default(), vec![plan]);
    while let Some(plan) = pending.pop() {
        match plan {
            Plan::Scan(scan) => {
                for word in scan.table.source.text().split(|c: char| !c.is_alphanumeric() && c != '_') {
                    names.reserve(word);
                }
            }
            Plan::Shared(Shared { view, .. }) if seen.insert(Arc::as_ptr(view).cast()) => pending.push(&view.plan),
            Plan::Fixpoint(fixpoint) if seen.insert(Arc::as_ptr(&fixpoint.group).cast()) => {
                pending.extend(fixpoint.group.iter().map(|member| &member.plan));
            }
            _ => pending.extend(plan.children()),
        }
    }
    names
}
