//! A plan's SQL for people who will run it themselves.

use itertools::Itertools;

use super::{Dialect, Split, split};
use crate::plan::Plan;
use crate::{Error, ErrorCode, Result};

#[derive(Clone, Debug)]
pub struct Translation {
    /// One statement, or those of the parts that the database can compute.
    pub text: String,
    /// Why the database alone cannot get the plan's rows from the text. `None` if the text is self-contained.
    pub caveat: Option<Error>,
}

pub fn translate(plan: &Plan, dialect: Dialect) -> Result<Translation> {
    let caveat = |cause: &str| Error::new(ErrorCode::Unsupported, format!("this SQL is not self-contained: {cause}"));
    Ok(match split(plan, dialect)? {
        Split::Whole(statement) => {
            let names = statement.routines.iter().map(|routine| routine.name()).join(", ");
            let caveat = (!names.is_empty()).then(|| caveat(&format!("it calls {names}, which Ontide adds to SQLite")));
            Translation { text: statement.text, caveat }
        }
        Split::Parts { statements, reason, .. } => {
            let parts = statements.iter().zip(1..).map(|((_, part), n)| format!("-- Part {n}\n{};\n\n", part.text));
            Translation {
                text: parts.chain(["-- Ontide computes the rest.".to_owned()]).collect(),
                caveat: Some(caveat(reason.message()).with_hint("`ontide query` finishes the work on its dataflow")),
            }
        }
    })
}
