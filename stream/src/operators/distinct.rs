//! Each row once. The whole row is the key, and its count the state.

use ontide_core::Result;
use ontide_core::value::Value;

use super::keyed::{Change, Contents, Logic};
use super::missing_row;
use crate::batch::{Diff, Writer};

pub(super) struct Distinct;

impl Logic for Distinct {
    type State = Diff;

    fn apply(&mut self, row: &[Value], count: &mut Diff, changes: &mut [Change], output: &mut Writer) -> Result<bool> {
        let before = count.signum();
        *count += changes.iter().map(|change| change.diff).sum::<Diff>();
        if *count < 0 {
            return Err(missing_row());
        }
        if count.signum() != before {
            output.values(row).emit(count.signum() - before);
        }
        Ok(*count > 0)
    }
}

impl Contents for Distinct {
    fn contents(&self, row: &[Value], _: &Diff, output: &mut Writer) {
        output.values(row).emit(1);
    }
}
