//! What is read from a URL and from the server, for the fuzzer.

use ontide_core::Result;
use ontide_core::value::SqlType;
use tokio_postgres::types::Type;

use super::{address, decode, replication};
use crate::Credentials;

pub(crate) fn address(location: &str) -> Result<()> {
    address::parse(location, &Credentials::default()).map(|(config, _)| drop(address::show(&config)))
}

/// Takes the bytes as a value of each type, in text and in binary, and as a message of `pgoutput`.
pub(crate) fn wire(bytes: &[u8]) -> Result<()> {
    for (ty, sent) in [
        (SqlType::Boolean, Type::BOOL),
        (SqlType::Integer, Type::INT8),
        (SqlType::Decimal, Type::NUMERIC),
        (SqlType::Double, Type::FLOAT8),
        (SqlType::Text, Type::TEXT),
        (SqlType::Date, Type::DATE),
        (SqlType::Time, Type::TIME),
        (SqlType::TimestampTz, Type::TIMESTAMPTZ),
        (SqlType::Binary, Type::BYTEA),
    ] {
        let values = [replication::value(bytes, ty), decode::value(bytes, &sent, ty, true).ok()];
        values.iter().flatten().for_each(|value| drop(value.lexical()));
    }
    let _ = replication::parse(bytes);
    Ok(())
}
