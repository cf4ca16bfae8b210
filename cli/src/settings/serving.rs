//! The keys of `ontide.toml` that set up the service.

use ontide_core::Result;

use super::config::Entry;
use crate::Serving;
use crate::serve::options::{named, timeout};

pub(super) const KEYS: &str = "host port standing writable read-token-file write-token-file cors-allowed-origins \
                               allowed-hosts timeout pool-size max-waiting max-body max-standing max-standing-rows \
                               max-subscribers log-format log-level watch lazy dev enable-download-ontology \
                               disable-portal-page portal predefined-config predefined-queries";

impl Entry<'_> {
    pub fn apply_to_service(&self, serving: &mut Serving) -> Result<()> {
        let list = || self.text().map(|one| vec![one.to_owned()]).or_else(|_| self.texts());
        let count = || self.number("a number from 0 up").map(Some);
        match self.key {
            "host" => serving.host = Some(self.text()?.to_owned()),
            "port" => serving.port = Some(self.number("a number from 0 to 65535")?),
            "standing" => serving.standing = list()?.iter().map(|text| named(text, self.folder)).collect(),
            "writable" => serving.writable = list()?,
            "read-token-file" => serving.read_token_file = Some(self.path()?),
            "write-token-file" => serving.write_token_file = Some(self.path()?),
            "cors-allowed-origins" => serving.cors_allowed_origins = list()?,
            "allowed-hosts" => serving.allowed_hosts = list()?,
            "timeout" => {
                let limit =
                    timeout(self.text()?).map_err(|hint| self.must_be("a duration or `none`").with_hint(hint))?;
                serving.timeout = Some(limit);
            }
            "pool-size" => serving.pool_size = Some(self.number("a number from 1 up")?),
            "max-waiting" => serving.max_waiting = count()?,
            "max-body" => serving.max_body = count()?,
            "max-standing" => serving.max_standing = count()?,
            "max-standing-rows" => serving.max_standing_rows = count()?,
            "max-subscribers" => serving.max_subscribers = count()?,
            "log-format" => serving.log_format = Some(self.choice()?),
            "log-level" => serving.log_level = Some(self.choice()?),
            "watch" => serving.watch = Some(self.flag()?),
            "lazy" => serving.lazy = Some(self.flag()?),
            "dev" => serving.dev = Some(self.flag()?),
            "enable-download-ontology" => serving.enable_download_ontology = Some(self.flag()?),
            "disable-portal-page" => serving.disable_portal_page = Some(self.flag()?),
            "portal" => serving.portal = Some(self.path()?),
            "predefined-config" => serving.predefined_config = Some(self.path()?),
            "predefined-queries" => serving.predefined_queries = Some(self.path()?),
            _ => {}
        }
        Ok(())
    }
}
