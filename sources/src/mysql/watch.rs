//! Noticing commits without any privilege, by the server's counters of statements.
//!
//! A counter moves before its commit can be seen, and some writes move none, such as those that a replica applies. So
//! the tables are also read again at growing intervals while the counters stand still.

use std::time::{Duration, Instant};

pub(super) const COUNTERS: &str = "SHOW GLOBAL STATUS WHERE Variable_name IN (
    'Com_commit', 'Com_xa_commit', 'Com_insert', 'Com_insert_select', 'Com_update', 'Com_update_multi', 'Com_delete',
    'Com_delete_multi', 'Com_replace', 'Com_replace_select', 'Com_load', 'Com_truncate', 'Com_alter_table',
    'Com_create_table', 'Com_drop_table', 'Com_rename_table', 'Com_drop_index', 'Com_create_view', 'Com_drop_view',
    'Innodb_lsn_current', 'Innodb_max_trx_id', 'Innodb_redo_log_current_lsn')";

/// The pauses between readings of a quiet server, in milliseconds. The last goes on.
const PAUSES: [u64; 6] = [0, 250, 1000, 4000, 15_000, 60_000];

#[derive(Default)]
pub(super) struct Watch {
    counters: Vec<Vec<String>>,
    /// Grows whenever the tables should be read.
    pub generation: u64,
    /// The readings since a counter moved.
    readings: usize,
    due: Option<Instant>,
}

impl Watch {
    pub fn observe(&mut self, counters: Vec<Vec<String>>) {
        let has_moved = counters != self.counters;
        if has_moved || self.due.is_some_and(|due| due <= Instant::now()) {
            let readings = if has_moved { 0 } else { self.readings };
            *self = Self { counters, generation: self.generation + 1, readings, due: None };
        }
    }

    /// Notes that the tables are being read.
    pub fn reading(&mut self) {
        self.due = Some(Instant::now() + Duration::from_millis(PAUSES[self.readings.min(PAUSES.len() - 1)]));
        self.readings += 1;
    }
}
