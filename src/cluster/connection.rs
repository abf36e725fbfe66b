//! The connection to driver.py: lines of text over TCP, on the loopback interface.
//!
//! Requests hold signed addresses, and any user of this machine can connect. So a peer must first send a random
//! token, which only driver.py is told. No call blocks for long, so that the caller can watch for a cancellation.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

/// The longest that [`Connection::receive`] waits for a line.
const POLL: Duration = Duration::from_millis(100);

/// How long a peer gets to send the token.
const TOKEN_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Connection {
    state: State,
    port: u16,
    token: String,
    /// The start of a line whose end has not come yet.
    pending: Vec<u8>,
}

enum State {
    Listening(TcpListener),
    Open(BufReader<TcpStream>),
    Closed,
}

impl Connection {
    pub fn listen() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let port = listener.local_addr()?.port();
        // The hasher's 128-bit key comes from the system's random source.
        let random = RandomState::new();
        let token = format!("{:016x}{:016x}", random.hash_one(0), random.hash_one(1));
        Ok(Self { state: State::Listening(listener), port, token, pending: Vec::new() })
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn token(&self) -> &str {
        &self.token
    }

    /// A failure means that the peer has ended, and the caller learns more from its exit status.
    pub fn send(&mut self, line: &[u8]) {
        if let State::Open(reader) = &mut self.state {
            let stream = reader.get_mut();
            if stream.write_all(line).is_err() || stream.write_all(b"\n").is_err() {
                self.close();
            }
        }
    }

    /// Returns the next line, or `None` if there is none after a short wait.
    pub fn receive(&mut self) -> io::Result<Option<String>> {
        match &mut self.state {
            State::Listening(listener) => match listener.accept() {
                Ok((stream, _)) => {
                    if self.admits(&stream).unwrap_or(false) {
                        self.state = State::Open(BufReader::new(stream));
                    }
                }
                Err(cause) if is_temporary(&cause) => std::thread::sleep(POLL),
                Err(cause) => return Err(cause),
            },
            State::Open(reader) => match reader.read_until(b'\n', &mut self.pending) {
                Ok(_) if self.pending.ends_with(b"\n") => {
                    return String::from_utf8(std::mem::take(&mut self.pending))
                        .map(Some)
                        .map_err(io::Error::other);
                }
                Err(cause) if is_temporary(&cause) => {}
                _ => self.close(),
            },
            State::Closed => std::thread::sleep(POLL),
        }
        Ok(None)
    }

    pub fn close(&mut self) {
        self.state = State::Closed;
    }

    /// Reads the peer's token, and readies the stream for messages.
    fn admits(&self, mut stream: &TcpStream) -> io::Result<bool> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(TOKEN_TIMEOUT))?;
        let mut token = vec![0; self.token.len()];
        stream.read_exact(&mut token)?;
        stream.set_read_timeout(Some(POLL))?;
        Ok(token == self.token.as_bytes())
    }
}

fn is_temporary(cause: &io::Error) -> bool {
    use ErrorKind::{ConnectionAborted, Interrupted, TimedOut, WouldBlock};
    matches!(cause.kind(), WouldBlock | TimedOut | Interrupted | ConnectionAborted)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_peer_with_the_token_is_heard() {
        let mut connection = Connection::listen().unwrap();
        let peer = |opening: &str| {
            let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, connection.port())).unwrap();
            stream.write_all(opening.as_bytes()).unwrap();
            stream
        };
        let _stranger = peer(&format!("{}stranger\n", "0".repeat(32)));
        let mut driver = peer(&format!("{}half ", connection.token()));
        for _ in 0..4 {
            assert_eq!(connection.receive().unwrap(), None);
        }
        driver.write_all(b"and half\n").unwrap();
        let line = (0..100).find_map(|_| connection.receive().unwrap());
        assert_eq!(line.as_deref(), Some("half and half\n"));
    }
}
