//! Following PostgreSQL by logical replication.
//!
//! A slot exports the snapshot that its stream continues, so no commit is in both or in neither. The stream has whole
//! transactions in the order of their commits, but says nothing of DDL. So the catalogue is looked at after a batch is
//! received and before it is delivered: DDL that came before the batch is visible by then, and stops it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ontide_core::schema::Table;
use ontide_core::sql::Dialect;
use ontide_core::{Error, ErrorCode, Result};
use rustc_hash::FxHashMap;

use super::mirror::Mirror;
use super::promises::definitions;
use super::rows::Rows;
use super::{Context, FollowOptions, Notice, OnChange, scan, warning};
use crate::postgres::Postgres;
use crate::postgres::replication::{self, Change, Guard, Layout, Obstacle, Receiver, Session, Watch};
use crate::source::{Source, failure};

/// How often the catalogue is looked at while no change comes.
const WATCH_INTERVAL: Duration = Duration::from_millis(250);
/// How soon a wait notices that it is cancelled.
const TICK: Duration = Duration::from_millis(50);
/// How many of a mirror's shards each batch clears of old rows.
const SWEPT_SHARDS: usize = 8;

pub(super) struct Stream {
    receiver: Receiver,
    definitions: Vec<Arc<Table>>,
    layouts: Vec<Layout>,
    mirrors: Vec<Mirror>,
    /// For each relation, the inputs that it feeds, and where its rows have the columns of their mirrors.
    routes: FxHashMap<u32, Vec<(usize, Vec<usize>)>>,
    watch: Watch,
    watched: Instant,
}

impl Stream {
    /// Delivers the snapshot. If the database cannot be streamed it delivers nothing, and leaves a notice of why.
    pub fn start(context: &mut Context, options: &FollowOptions, on_change: OnChange<'_>) -> Result<Option<Self>> {
        let Some(postgres) = context.database.source.as_postgres().filter(|_| !context.inputs.is_empty()) else {
            return Ok(None);
        };
        replication::drop_abandoned(postgres)?;
        let (_, layouts, mut obstacle) = survey(context, postgres, options)?;
        if obstacle.reasons.is_empty() {
            let mut made = None;
            let opened = Self::open(context, postgres, options, layouts, &mut made);
            match opened {
                Ok((mut stream, snapshot)) => {
                    let publication = options.publication.as_deref().or(made.as_deref()).unwrap_or_default();
                    let message = format!("following changes by logical replication, with publication `{publication}`");
                    context.notices.push(Notice { message, sql: Vec::new(), is_warning: false });
                    stream.tell_misfits(context);
                    for (index, rows) in snapshot.into_iter().enumerate() {
                        rows.for_each(|row| on_change(index, row, 1));
                    }
                    return Ok(Some(stream));
                }
                Err(fault) => {
                    let ended = postgres.end();
                    made.iter().for_each(|name| replication::drop_publication(postgres, name));
                    if fault.is_passing() {
                        return Err(fault);
                    }
                    ended?;
                    obstacle.reasons.push(format!("replication was refused: {}", fault.message()));
                }
            }
        }
        let message = format!(
            "comparing snapshots, which reads the followed tables whole after every commit, because {}",
            obstacle.reasons.join("; ")
        );
        context.notices.push(Notice { sql: obstacle.sql, ..warning(message) });
        Ok(None)
    }

    /// If it fails, it may leave a transaction open and a publication `made`.
    fn open(
        context: &Context,
        postgres: &Postgres,
        options: &FollowOptions,
        layouts: Vec<Layout>,
        made: &mut Option<String>,
    ) -> Result<(Self, Vec<Rows>)> {
        let canceller = context.database.canceller();
        let mut session = Session::open(postgres, canceller.clone())?;
        // A slot cannot decode with a publication that is younger than itself.
        let publication = options.publication.clone().unwrap_or_else(|| made.insert(session.name.clone()).clone());
        if made.is_some() {
            session.publish(postgres, &layouts)?;
        }
        session.begin(postgres)?;
        let (definitions, now, obstacle) = survey(context, postgres, options)?;
        if now != layouts || !obstacle.reasons.is_empty() {
            return Err(unseen_change());
        }
        let watch = Watch::new(postgres, &layouts, &publication)?;

        let (mut mirrors, mut snapshot) = (Vec::new(), Vec::new());
        for ((input, table), layout) in context.inputs.iter().zip(&definitions).zip(&layouts) {
            let find = |name: &str| table.columns.iter().position(|it| it.name == name).ok_or_else(unseen_change);
            let mut positions = Vec::new();
            for column in input.positions.iter().map(|&at| &input.table.columns[at]) {
                let at = find(&column.name).ok().filter(|&at| table.columns[at].ty == column.ty);
                positions.push(at.ok_or_else(unseen_change)?);
            }
            let mut key = Vec::new();
            for name in &layout.key {
                let at = find(name)?;
                key.push(positions.iter().position(|&other| other == at).unwrap_or(positions.len()));
                positions.extend(Some(at).filter(|at| !positions.contains(at)));
            }
            let statement = scan(table, &positions, Dialect::Postgres)?;
            let (mut mirror, mut rows) =
                (Mirror::new(statement.columns.clone(), input.positions.len(), key), Rows::default());
            postgres.scan(&statement, &mut |row| {
                match row {
                    Ok(row) => mirror.keep(row, input).into_iter().for_each(|packed| rows.push(packed)),
                    Err(fault) => mirror.misfits.add(fault),
                }
                canceller.check()
            })?;
            if layout.is_rewritten(postgres)? {
                return Err(failure("a table was truncated or rewritten just as its snapshot was taken").passing());
            }
            mirrors.push(mirror);
            snapshot.push(rows);
        }
        postgres.end()?;

        let guard = Guard::open(postgres, made.clone())?;
        let receiver = session.start(&publication, guard, options.patience)?;
        let (routes, watched) = (FxHashMap::default(), Instant::now());
        let mut stream = Self { receiver, definitions, layouts, mirrors, routes, watch, watched };
        stream.look(context)?;
        Ok((stream, snapshot))
    }

    pub fn rejected(&self) -> u64 {
        self.mirrors.iter().map(|mirror| mirror.misfits.count).sum()
    }

    pub fn forget(&mut self, context: &Context, input: usize) {
        self.mirrors[input].forget(&context.inputs[input]);
    }

    pub fn wait(&mut self, context: &Context, timeout: Duration) -> Result<bool> {
        let start = Instant::now();
        loop {
            context.database.canceller().check()?;
            if self.receiver.wait(timeout.saturating_sub(start.elapsed()).min(TICK))? > 0 {
                return Ok(true);
            }
            if self.watched.elapsed() >= WATCH_INTERVAL {
                self.look(context)?;
            }
            if start.elapsed() >= timeout {
                return Ok(false);
            }
        }
    }

    pub fn poll(&mut self, context: &mut Context, on_change: OnChange<'_>) -> Result<bool> {
        if !self.wait(context, Duration::ZERO)? {
            return Ok(false);
        }
        let received = self.receive(context);
        // If the catalogue has changed, that explains any other fault.
        self.look(context)?;
        context.late += received?;
        self.tell_misfits(context);
        let mut changed = false;
        for (index, mirror) in self.mirrors.iter_mut().enumerate() {
            mirror.sweep(&context.inputs[index], SWEPT_SHARDS);
            mirror.deliver(|row, diff| {
                changed = true;
                on_change(index, row, diff);
            });
        }
        Ok(changed)
    }

    /// Applies what is waiting, and the rest of its last transaction. Returns how many changes came too late.
    fn receive(&mut self, context: &Context) -> Result<u64> {
        let (mut waiting, mut is_between_transactions, mut late) = (self.receiver.wait(Duration::ZERO)?, true, 0);
        while waiting > 0 || !is_between_transactions {
            let Some(chunk) = self.receiver.take() else {
                context.database.canceller().check()?;
                self.receiver.wait(TICK)?;
                continue;
            };
            for message in chunk.messages() {
                late += self.apply(context, replication::parse(message)?)?;
            }
            (waiting, is_between_transactions) = (waiting.saturating_sub(1), chunk.ends_transaction);
        }
        Ok(late)
    }

    fn apply(&mut self, context: &Context, change: Change<'_>) -> Result<u64> {
        let mut late = 0;
        match change {
            Change::Relation { id, columns } => {
                let mut routes = Vec::new();
                for index in (0..self.layouts.len()).filter(|&index| self.layouts[index].family.contains(&id)) {
                    let wanted = self.mirrors[index].columns.iter();
                    let places = wanted.map(|column| columns.iter().position(|name| *name == column.name().as_bytes()));
                    routes.push((index, places.collect::<Option<_>>().ok_or_else(unseen_change)?));
                }
                self.routes.insert(id, routes);
            }
            Change::Row { relation, is_insertion, old, new } => {
                for (index, places) in self.routes.get(&relation).into_iter().flatten() {
                    let (input, rows) = (&context.inputs[*index], [old.as_deref(), new.as_deref()]);
                    late += u64::from(self.mirrors[*index].apply(input, places, rows, is_insertion)?);
                }
            }
            Change::Truncate { relations } => {
                for ((layout, mirror), input) in self.layouts.iter().zip(&mut self.mirrors).zip(&context.inputs) {
                    let hit = layout.family.iter().filter(|id| relations.contains(id)).count();
                    if relations.contains(&layout.family[0]) || hit > 0 && hit == layout.leaves.len() {
                        late += mirror.truncate(input);
                    } else if hit > 0 {
                        // A mirror does not know which partition a row is in.
                        return Err(unseen_change());
                    }
                }
            }
        }
        Ok(late)
    }

    fn look(&mut self, context: &Context) -> Result<()> {
        let Context { database, inputs, .. } = context;
        let Some(postgres) = database.source.as_postgres() else { return Ok(()) };
        let (rows_changed, definitions_changed) = self.watch.look(postgres)?;
        self.watched = Instant::now();
        if rows_changed || definitions_changed {
            database.snapshot(|| definitions(database, inputs, &self.definitions))?;
        }
        if rows_changed { Err(unseen_change()) } else { Ok(()) }
    }

    fn tell_misfits(&mut self, context: &mut Context) {
        for (mirror, input) in self.mirrors.iter_mut().zip(&context.inputs) {
            context.notices.extend(mirror.misfits.notice(&input.table));
        }
    }
}

fn survey(
    context: &Context,
    postgres: &Postgres,
    options: &FollowOptions,
) -> Result<(Vec<Arc<Table>>, Vec<Layout>, Obstacle)> {
    let definitions = definitions(&context.database, &context.inputs, &[])?;
    let tables = context.inputs.iter().zip(&definitions).map(|(input, table)| {
        let followed = input.positions.iter().map(|&at| input.table.columns[at].name.as_str()).collect();
        (&table.source, table.columns.as_slice(), followed)
    });
    let (layouts, obstacle) = replication::survey(postgres, &Vec::from_iter(tables), options.publication.as_deref())?;
    Ok((definitions, layouts, obstacle))
}

fn unseen_change() -> Error {
    Error::new(ErrorCode::Schema, "the columns, partitions or publication of a followed table changed")
        .with_hint("replication does not tell which rows that affects, so a new snapshot is needed")
        .passing()
}
