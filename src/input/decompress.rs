//! Compression, known by content. Every member of a file is read, and a cut one is an error.

use std::io::{self, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::allowance::{BUFFER_BYTES, Lease};
use super::lookahead::Lookahead;
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    /// `may_be_ids` says that the file could also be binary ids, which can spell a short signature.
    pub fn detect(opening: &[u8], path: &Path, may_be_ids: bool) -> Option<Self> {
        let trusted = |ending| !may_be_ids || path.extension().is_some_and(|found| found == ending);
        match opening {
            [0x1f, 0x8b, 8, ..] if trusted("gz") || opens_as_gzip(opening) => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            // A skippable frame, with which pzstd opens its files.
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] if trusted("zst") => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
        }
    }

    pub fn decode<'a>(self, raw: Lookahead<'a>, file: &str, lease: Lease) -> Result<Lookahead<'a>> {
        let mut window = Window { lease, compression: self };
        let decoder: Box<dyn Read + Send + 'a> = match self {
            Self::Gzip => {
                window.grow_to(128 << 10)?;
                Box::new(Leased { decoder: MultiGzDecoder::new(raw), _window: window })
            }
            #[cfg(feature = "bzip2")]
            Self::Bzip2 => {
                window.grow_to(3_700_000)?;
                Box::new(Leased { decoder: bzip2::bufread::MultiBzDecoder::new(raw), _window: window })
            }
            #[cfg(feature = "zstd")]
            Self::Zstd => Box::new(zstd_frames::Frames::new(raw, window).map_err(|e| self.fault(file, e))?),
            #[cfg(feature = "xz")]
            Self::Xz => Box::new(xz_streams::Streams::new(raw, window).map_err(|e| self.fault(file, e))?),
            #[cfg(not(all(feature = "bzip2", feature = "zstd", feature = "xz")))]
            _ => {
                let name = self.name();
                let cause =
                    format!("this build cannot read {name}; unpack the file, or enable the feature {name}");
                return Err(Error::input(file, cause));
            }
        };
        Ok(Lookahead::new(Explained { decoder, compression: self, file: file.into() }))
    }

    fn fault(self, file: &str, cause: io::Error) -> Error {
        cause.downcast::<Error>().unwrap_or_else(|cause| {
            let state = match cause.kind() {
                io::ErrorKind::UnexpectedEof => "cut short".into(),
                _ => format!("damaged ({cause})"),
            };
            Error::input(file, format!("the {} data is {state}; download or write it again", self.name()))
        })
    }
}

fn opens_as_gzip(opening: &[u8]) -> bool {
    MultiGzDecoder::new(opening).read(&mut [0; 64]).is_ok()
}

/// The memory in which a decoder keeps what it last produced.
struct Window {
    lease: Lease,
    compression: Compression,
}

impl Window {
    fn grow_to(&mut self, bytes: u64) -> Result<()> {
        let what = format!("unpacking its {} data", self.compression.name());
        // Only a decoder that runs alone has to bring the memory for a thread's buffers.
        let alone = bytes.saturating_add(BUFFER_BYTES as u64);
        self.lease.grow_to(if alone > self.lease.limit() { alone } else { bytes }, &what)
    }
}

struct Leased<R> {
    decoder: R,
    _window: Window,
}

impl<R: Read> Read for Leased<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(out)
    }
}

/// Turns a decoder's errors into ones that name the file.
struct Explained<'a> {
    decoder: Box<dyn Read + Send + 'a>,
    compression: Compression,
    file: String,
}

impl Read for Explained<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(out).map_err(|cause| io::Error::other(self.compression.fault(&self.file, cause)))
    }
}

#[cfg(feature = "zstd")]
mod zstd_frames {
    use std::io::{self, BufRead, Read};

    use zstd::stream::raw::{DParameter, Decoder, Operation};

    use super::{Lookahead, Window};

    const MAX_HEADER_BYTES: usize = 18;
    /// The decoder's tables and block buffers.
    const OVERHEAD_BYTES: u64 = 512 << 10;

    /// Leases each frame's window before the decoder allocates it.
    pub struct Frames<'a> {
        raw: Lookahead<'a>,
        decoder: Decoder<'static>,
        window: Window,
        between_frames: bool,
    }

    impl<'a> Frames<'a> {
        pub fn new(raw: Lookahead<'a>, window: Window) -> io::Result<Self> {
            let mut decoder = Decoder::new()?;
            decoder.set_parameter(DParameter::WindowLogMax(if usize::BITS > 32 { 31 } else { 30 }))?;
            Ok(Self { raw, decoder, window, between_frames: true })
        }
    }

    impl Read for Frames<'_> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            loop {
                if self.between_frames {
                    let header = self.raw.peek(MAX_HEADER_BYTES)?;
                    if header.is_empty() {
                        return Ok(0);
                    }
                    let bytes = window_bytes(header).unwrap_or(0).saturating_add(OVERHEAD_BYTES);
                    self.window.grow_to(bytes).map_err(io::Error::other)?;
                }
                let status = self.decoder.run_on_buffers(self.raw.fill_buf()?, out)?;
                self.raw.consume(status.bytes_read);
                self.between_frames = status.remaining == 0;
                if status.bytes_written > 0 {
                    return Ok(status.bytes_written);
                } else if status.bytes_read == 0 && !self.between_frames {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
        }
    }

    /// RFC 8878, section 3.1.1.1. The decoder keeps no more than the frame's content.
    fn window_bytes(header: &[u8]) -> Option<u64> {
        let &[0x28, 0xb5, 0x2f, 0xfd, flags, descriptor, ..] = header else { return None };
        let content = zstd::zstd_safe::get_frame_content_size(header).ok()?;
        let is_single_segment = flags & 0x20 != 0;
        if is_single_segment {
            return content;
        }
        let base = 1u64 << (10 + (descriptor >> 3));
        Some((base + base / 8 * u64::from(descriptor & 7)).min(content.unwrap_or(u64::MAX)))
    }
}

#[cfg(feature = "xz")]
mod xz_streams {
    use std::io::{self, BufRead, Read};

    use liblzma::stream::{Action, CONCATENATED, Error, Status, Stream};

    use super::{Lookahead, Window};

    /// Starts with no memory, and leases what each block turns out to need.
    pub struct Streams<'a> {
        raw: Lookahead<'a>,
        decoder: Stream,
        window: Window,
        ended: bool,
    }

    impl<'a> Streams<'a> {
        pub fn new(raw: Lookahead<'a>, window: Window) -> io::Result<Self> {
            Ok(Self { raw, decoder: Stream::new_stream_decoder(1, CONCATENATED)?, window, ended: false })
        }

        /// The crate does not tell the need, but refuses any limit below it.
        fn raise_limit(&mut self) -> io::Result<()> {
            let (mut refused, mut accepted) = (self.decoder.memlimit(), 1 << 40);
            while accepted - refused > 1 {
                let middle = refused.midpoint(accepted);
                match self.decoder.set_memlimit(middle) {
                    Ok(()) => accepted = middle,
                    Err(_) => refused = middle,
                }
            }
            self.window.grow_to(accepted).map_err(io::Error::other)
        }
    }

    impl Read for Streams<'_> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            while !self.ended {
                let input = self.raw.fill_buf()?;
                let action = if input.is_empty() { Action::Finish } else { Action::Run };
                let before = (self.decoder.total_in(), self.decoder.total_out());
                let status = self.decoder.process(input, out, action);
                self.raw.consume((self.decoder.total_in() - before.0) as usize);
                match status {
                    Err(Error::MemLimit) => self.raise_limit()?,
                    Err(cause) => return Err(cause.into()),
                    // This is liblzma's "no progress is possible".
                    Ok(Status::MemNeeded) => return Err(io::ErrorKind::UnexpectedEof.into()),
                    Ok(status) => self.ended = status == Status::StreamEnd,
                }
                if self.decoder.total_out() > before.1 {
                    return Ok((self.decoder.total_out() - before.1) as usize);
                }
            }
            Ok(0)
        }
    }
}
