//! From the changes of a query's rows to those of its solutions.

use ontide_core::{Error, ErrorCode, Query, Result};
use ontide_stream::Row;

use super::retry::Warnings;
use super::{Counts, add};

/// Refuses a query whose answer does not follow from the data.
pub(crate) fn check_steady(query: &Query) -> Result<()> {
    let Some(name) = query.plan().unsteady_function() else { return Ok(()) };
    Err(Error::unsupported(format!("{name} in a monitored query"))
        .with_hint("its value changes without any change to the data"))
}

#[derive(Default)]
pub(crate) struct Solutions {
    /// How many are left out now because they have an invalid term.
    pub invalid: i64,
    warnings: Warnings,
}

impl Solutions {
    pub fn of(&mut self, query: &Query, rows: Vec<(Row, isize)>) -> Result<Counts> {
        // Different rows can stand for the same terms.
        let mut changes = Counts::new();
        for (row, diff) in rows {
            match query.solution(&row) {
                Ok(solution) => add(&mut changes, solution, diff as i64),
                Err(error) if error.code() == ErrorCode::Data => {
                    self.invalid += diff as i64;
                    if diff > 0 {
                        self.warnings.tell(&format_args!("a solution is left out: {error}"));
                    }
                }
                Err(error) => return Err(error),
            }
        }
        Ok(changes)
    }
}
