//! Constraint files: `table:columns` is a key, and `child:columns:parent:columns` a foreign key.

use super::{Columns, Constraint, Promise};
use crate::schema::Name;
use crate::{Document, Error, ErrorCode};

pub(super) fn read(document: &Document, warnings: &mut Vec<Error>) -> Vec<Constraint> {
    let (mut constraints, mut end) = (Vec::new(), 0);
    for whole in document.text().split_inclusive('\n') {
        end += whole.len();
        let (start, line) = (end - whole.trim_start().len(), whole.trim());
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let span = document.span(start..start + line.len());
        let columns = |table: &str, names: &str| Columns {
            table: Name::parse_path(table),
            names: names.split(',').map(|name| Name::parse(name.trim())).collect(),
        };
        let (columns, promise) = match line.split(':').collect::<Vec<_>>()[..] {
            [table, names] => (columns(table, names), Promise::Unique),
            [table, names, parent, keys] => (columns(table, names), Promise::References(columns(parent, keys))),
            _ => {
                let warning = Error::new(ErrorCode::Schema, "this line is no constraint, and is ignored").at(&span);
                warnings.push(warning.with_hint("write `table:a,b` or `child:a,b:parent:a,b`"));
                continue;
            }
        };
        constraints.push(Constraint { span: Some(span), columns, promise });
    }
    constraints
}
