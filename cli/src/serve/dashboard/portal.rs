//! Ontop's portal file, whose sample queries the query page offers.

use std::path::Path;

use ontide_core::{Error, ErrorCode, Result};
use serde::{Deserialize, Serialize};

use crate::text;

#[derive(Clone, Default, Deserialize)]
pub(in crate::serve) struct Portal {
    #[serde(default, rename = "tabGroups")]
    pub groups: Vec<Group>,
}

#[derive(Clone, Deserialize, Serialize)]
pub(in crate::serve) struct Group {
    name: String,
    #[serde(default)]
    tabs: Vec<Tab>,
}

#[derive(Clone, Deserialize, Serialize)]
struct Tab {
    name: String,
    query: String,
}

impl Portal {
    pub fn read(path: &Path) -> Result<Self> {
        let document = text::read(path)?;
        toml::from_str(document.text()).map_err(|error| {
            Error::new(ErrorCode::Setting, error.message())
                .at(&document.span(error.span().unwrap_or_default()))
                .with_hint("each [[tabGroups]] needs a `name`, and each [[tabGroups.tabs]] a `name` and a `query`")
        })
    }
}
