//! The secret of a keyed filter. It comes from a file, since other users can see a program's arguments.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use sstfilter::{Hashing, Secret};

use crate::common::files::file_error;
use crate::common::key_format::decode_hex;

/// More than any secret file has, even in UTF-16 with blank lines.
const MAX_BYTES: u64 = 1024;

#[derive(Debug, clap::Args)]
pub struct SecretFlag {
    /// Hash the keys under the secret in this file, which holds 32 hex digits or 16 random bytes. A
    /// password is refused
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
}

impl SecretFlag {
    pub fn path(&self) -> Option<&Path> {
        self.secret_file.as_deref()
    }

    pub fn hashing(&self) -> Result<Hashing> {
        let Some(path) = self.path() else {
            return Ok(Hashing::Xxh3);
        };
        // No message names the file, in case the secret itself was given in its place.
        let (name, mut bytes, mut decoded) = ("--secret-file", Vec::new(), Vec::new());
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
            .map_err(|error| file_error(name, &error))?;
        // This follows a byte-order mark to UTF-16, too.
        let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
        // Short hex or a password is a mistake, even if it fills 16 bytes. Random bytes are all
        // text once in five million times.
        let text = text.trim();
        let is_hex = decode_hex(text.as_bytes(), &mut decoded).is_some();
        let is_text = is_hex || text.chars().all(|c| matches!(c, ' '..='~'));
        let secret = if is_text { &decoded } else { &bytes };
        let found = match secret[..].try_into() {
            Ok(secret) if is_hex || !is_text => return Ok(Hashing::Keyed(Secret::new(secret))),
            _ if text.is_empty() => "nothing".to_owned(),
            _ if is_hex => format!("{} hex digits", 2 * secret.len()),
            _ if is_text => format!(
                "{} printable characters, which could be guessed and are not taken as raw bytes",
                text.len()
            ),
            _ if secret.len() as u64 == MAX_BYTES => format!("{MAX_BYTES} bytes or more"),
            _ => format!("{} bytes", secret.len()),
        };
        bail!(
            "{name}: the file holds {found}; it must hold 32 hex digits or 16 random bytes, \
             so make one with `head -c 16 /dev/urandom`"
        )
    }
}
