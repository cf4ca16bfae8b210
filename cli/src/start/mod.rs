//! The commands that start from a database alone: `init`, `bootstrap` and `extract-db-metadata`.

mod bootstrap;
mod init;
mod names;
mod project;
mod readings;
mod relation;

use std::path::PathBuf;

use clap::Args;
use ontide_core::Result;
use ontide_core::ontop::write_metadata;
use ontide_sources::{Credentials, Database};

pub(crate) use self::bootstrap::Bootstrap;
pub(crate) use self::init::Init;
use crate::Settings;
use crate::commands::{Outcome, missing};
use crate::output::Destination;

/// The flags that name a database.
#[derive(Args)]
#[command(next_help_heading = "Database", about = None, long_about = None)]
pub(crate) struct Login {
    /// postgres://USER@HOST/DATABASE, mysql://USER@HOST/DATABASE, sqlite:PATH, or their jdbc: forms
    #[arg(long, value_name = "URL")]
    db_url: Option<String>,
    /// The database user, in place of the URL's
    #[arg(short = 'u', long, value_name = "NAME")]
    db_user: Option<String>,
    /// The user's password, in place of the URL's
    #[arg(long, value_name = "PASSWORD", allow_hyphen_values = true)]
    db_password: Option<String>,
    #[arg(long = "db-driver", hide = true)]
    _driver: Option<String>,
    /// Ontop's properties file
    #[arg(short, long, value_name = "FILE")]
    properties: Option<PathBuf>,
}

impl Login {
    pub fn settings(self) -> Result<Settings> {
        let Self { db_url, db_user, db_password, properties, .. } = self;
        Settings { db_url, db_user, db_password, properties, ..Settings::default() }.completed()
    }
}

fn open(settings: &Settings) -> Outcome<Database> {
    let url = settings.db_url.as_ref().ok_or_else(|| missing("db-url", "--db-url URL"))?;
    let credentials = Credentials { user: settings.db_user.clone(), password: settings.db_password.clone() };
    Ok(Database::open(url, &credentials)?)
}

#[derive(Args)]
pub(crate) struct ExtractMetadata {
    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    login: Login,
}

impl ExtractMetadata {
    pub fn run(self) -> Outcome {
        let database = open(&self.login.settings()?)?;
        // Whoever reads the file trusts its keys for as long as it is kept.
        let text = write_metadata(&database.enforced_schema()?, database.dialect());
        Ok(Destination::write(self.output.as_deref(), &text)?)
    }
}
