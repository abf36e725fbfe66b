//! Serves the file's bytes to the `parquet` crate, and stops it before a page that cannot fit.
//!
//! The crate allocates whatever a page's header asks for and does not show the header first, so
//! the sizes that open each header are read here as they pass.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::basic::Type;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use crate::error::{Error, Result};
use crate::input::allowance::Lease;
use crate::storage::workers::lock;

/// Writers' default is pages of 1 MiB. Leasing for those at the start saves waiting with full hands.
const USUAL_COLUMN_BYTES: u64 = 4 << 20;

const WHAT: &str = "a page of each Parquet column that is read";

pub(super) struct PageStore {
    path: PathBuf,
    length: u64,
    state: Mutex<State>,
}

struct State {
    file: File,
    lease: Lease,
    footer_bytes: u64,
    /// The bytes of the dictionary and of the data page that each column holds.
    held: Vec<[u64; 2]>,
    /// Why a read was refused, which the crate's errors cannot carry.
    failure: Option<Error>,
}

impl PageStore {
    pub fn new(file: File, path: &Path, length: u64, lease: Lease, footer_bytes: u64) -> Arc<Self> {
        let state = State { file, lease, footer_bytes, held: Vec::new(), failure: None };
        Arc::new(Self { path: path.into(), length, state: Mutex::new(state) })
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn begin_group(&self, columns: usize) -> Result<()> {
        let mut state = lock(&self.state);
        state.held = vec![[0; 2]; columns];
        let usual = (columns as u64 * USUAL_COLUMN_BYTES).min(self.length.saturating_mul(16));
        let bytes = (state.footer_bytes + usual).min(state.lease.limit());
        state.lease.grow_to(bytes, WHAT)
    }

    pub fn column(self: &Arc<Self>, slot: usize, physical: Type) -> ColumnBytes {
        ColumnBytes { store: Arc::clone(self), slot, physical }
    }

    pub fn take_failure(&self) -> Option<Error> {
        lock(&self.state).failure.take()
    }

    fn read_at(&self, start: u64, out: &mut [u8]) -> io::Result<()> {
        let mut state = lock(&self.state);
        let read = state.file.seek(SeekFrom::Start(start)).and_then(|_| state.file.read_exact(out));
        read.inspect_err(|cause| state.failure = Some(Error::io("read", &self.path, cause)))
    }
}

/// One column's view of the file.
#[derive(Clone)]
pub(super) struct ColumnBytes {
    store: Arc<PageStore>,
    slot: usize,
    physical: Type,
}

impl ColumnBytes {
    fn admit(&self, page: &PageSizes) -> io::Result<()> {
        let state = &mut *lock(&self.store.state);
        let [dictionary, data] = &mut state.held[self.slot];
        // While a page is unpacked its packed bytes are still there, and so may be what it replaces.
        let passing = page.packed
            + match (page.dictionary_entries, self.physical) {
                (None, Type::BYTE_ARRAY) => {
                    *data = page.unpacked;
                    0
                }
                (None, _) => std::mem::replace(data, page.unpacked),
                (Some(entries), physical) => {
                    let entry_bytes = if physical == Type::FIXED_LEN_BYTE_ARRAY { 32 } else { 8 };
                    std::mem::replace(dictionary, page.unpacked + entries * entry_bytes)
                }
            };
        let columns = state.held.iter().map(|[dictionary, data]| dictionary + data);
        let bytes = state.footer_bytes + passing + columns.clone().sum::<u64>();
        // The columns not yet reached are likely as large, so the advice allows for them.
        let ample =
            state.footer_bytes + 2 * passing + columns.max().unwrap_or(0) * (state.held.len() as u64 + 1);
        state.lease.grow_to(bytes, WHAT).map_err(|_| {
            state.failure = Some(state.lease.refusal(ample, WHAT));
            io::ErrorKind::OutOfMemory.into()
        })
    }
}

impl Length for ColumnBytes {
    fn len(&self) -> u64 {
        self.store.length
    }
}

impl ChunkReader for ColumnBytes {
    type T = HeaderReader;

    fn get_read(&self, start: u64) -> Result<HeaderReader, ParquetError> {
        let cursor = Cursor { store: Arc::clone(&self.store), position: start };
        Ok(HeaderReader { bytes: BufReader::with_capacity(1 << 10, cursor), unchecked: Some(self.clone()) })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        if start.saturating_add(length as u64) > self.store.length {
            return Err(ParquetError::EOF("a page lies past the end".into()));
        }
        let mut bytes = vec![0; length];
        self.store.read_at(start, &mut bytes)?;
        Ok(bytes.into())
    }
}

struct Cursor {
    store: Arc<PageStore>,
    position: u64,
}

impl Read for Cursor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.store.length.saturating_sub(self.position).min(out.len() as u64) as usize;
        if length > 0 {
            self.store.read_at(self.position, &mut out[..length])?;
        }
        self.position += length as u64;
        Ok(length)
    }
}

/// The crate also asks for readers that it never uses, so the check waits for the first read.
pub(super) struct HeaderReader {
    bytes: BufReader<Cursor>,
    unchecked: Option<ColumnBytes>,
}

impl Read for HeaderReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if let Some(column) = self.unchecked.take() {
            let sizes = PageSizes::parse(self.bytes.fill_buf()?);
            column.admit(&sizes.ok_or_else(|| io::Error::other("a page has no header"))?)?;
        }
        self.bytes.read(out)
    }
}

struct PageSizes {
    unpacked: u64,
    packed: u64,
    dictionary_entries: Option<u64>,
}

impl PageSizes {
    /// `PageHeader` of parquet.thrift, in Thrift's compact protocol: the type, the two sizes, perhaps
    /// a checksum, and then a struct that opens with the number of values.
    fn parse(mut header: &[u8]) -> Option<Self> {
        const DICTIONARY_PAGE: u64 = 2;
        let (kind, unpacked, packed) =
            (next_i32(&mut header)?, next_i32(&mut header)?, next_i32(&mut header)?);
        let mut dictionary_entries = None;
        if kind == DICTIONARY_PAGE {
            let _checksum = next_i32(&mut header);
            dictionary_entries = Some(next_i32(&mut header.get(1..)?)?);
        }
        Some(Self { unpacked, packed, dictionary_entries })
    }
}

/// The magnitude of the next field, if that is a 32-bit integer and follows the one before in number.
fn next_i32(bytes: &mut &[u8]) -> Option<u64> {
    let varint = bytes.strip_prefix(&[0x15])?;
    let length = varint.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
    *bytes = &varint[length..];
    Some(varint[..length].iter().rfold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)) >> 1)
}
