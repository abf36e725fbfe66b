//! Pairs of little-endian ids.

use super::lookahead::Lookahead;
use super::outlet::Outlet;
use super::reading::Reading;
use super::text::{BLOCK_BYTES, Block};
use crate::error::{Error, Result};
use crate::text::counted;

pub(super) struct Pairs<'a> {
    stream: Lookahead<'a>,
    file: u32,
    pair_bytes: usize,
    bytes_read: u64,
}

impl<'a> Pairs<'a> {
    pub fn open(
        reading: &Reading<'_>,
        file: u32,
        mut stream: Lookahead<'a>,
        id_bytes: usize,
    ) -> Result<Self> {
        let opening = stream.peek(4 << 10).map_err(|cause| reading.read_error(file, cause))?;
        let is_text = opening.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
        if is_text && opening.contains(&b'\n') {
            return Err(Error::input(
                reading.name(file),
                "this is text, not binary pairs; leave out --input-format",
            ));
        }
        Ok(Self { stream, file, pair_bytes: 2 * id_bytes, bytes_read: 0 })
    }

    pub fn next_block(&mut self, reading: &Reading<'_>, block: &mut Block) -> Result<bool> {
        block.bytes.resize(BLOCK_BYTES, 0);
        let length =
            self.stream.fill(&mut block.bytes).map_err(|cause| reading.read_error(self.file, cause))?;
        block.bytes.truncate(length);
        self.bytes_read += length as u64;
        if !length.is_multiple_of(self.pair_bytes) {
            let (bytes, pair) = (counted(self.bytes_read, "byte"), self.pair_bytes);
            let cause = format!(
                "its {bytes} are not a whole number of {pair}-byte pairs; it is cut short, \
                 or --input-format is wrong"
            );
            return Err(Error::input(reading.name(self.file), cause));
        }
        Ok(length > 0)
    }
}

pub(super) fn parse_pairs<const ID_BYTES: usize>(bytes: &[u8], outlet: &mut Outlet<'_>) -> Result<()> {
    let widened = |id: [u8; ID_BYTES]| {
        let mut wide = [0; 8];
        wide[..ID_BYTES].copy_from_slice(&id);
        u64::from_le_bytes(wide)
    };
    let (ids, _) = bytes.as_chunks::<ID_BYTES>();
    ids.as_chunks::<2>().0.iter().try_for_each(|pair| outlet.links.numbered_link(pair.map(widened), false))
}
