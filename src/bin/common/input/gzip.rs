//! Decompressing a gzip file that has any number of members, and may be padded with zeros.
//!
//! Tapes and `dd conv=sync` pad a file with zeros to a whole block. `gzip -d` ignores that padding, but
//! `flate2`'s `MultiGzDecoder` rejects it.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;

/// The decoder of the current member, or `None` at the end.
pub struct Members<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Members<R> {
    pub fn new(compressed: R) -> Self {
        Self(Some(GzDecoder::new(compressed)))
    }
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            let rest = member.get_mut().fill_buf()?;
            match rest.iter().take_while(|&&byte| byte == 0).count() {
                _ if rest.is_empty() => self.0 = None,
                0 => self.0 = self.0.take().map(|last| GzDecoder::new(last.into_inner())),
                zeros => member.get_mut().consume(zeros),
            }
        }
        Ok(0)
    }
}
