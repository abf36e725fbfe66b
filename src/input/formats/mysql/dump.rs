//! Walks through a dump's statements, and cuts the rows of one table into blocks.
//!
//! A block holds whole rows, `(1,'a'),(2,'b')`, with the commas, semicolons and line ends that stood
//! between them. This part runs on one thread at a time, so it looks only for quotes and ends.

use memchr::{memchr2, memchr3};

use super::lexer::{Lexer, Token};
use super::statements::{
    OpenPairs, TableDefinition, is_create_table, is_garbled_insert, is_insert, table_of,
};
use crate::error::{Error, Result};
use crate::input::formats::record_blocks::{BlockWriter, Splitter};
use crate::input::formats::request::Request;
use crate::input::reading::{FileContext, Lease};
use crate::input::sources::Lookahead;
use crate::text::quoted;

/// MySQL allows 4,096 columns, and each takes a few tokens.
const MAX_TOKENS: usize = 1 << 16;

/// The most that a token or a column's definition takes, with a name of the usual length.
const TOKEN_BYTES: u64 = 128;

const TABLES_SHOWN: usize = 20;

pub(super) struct Dump<'a> {
    /// From the comment at the top, or from `USE`.
    pub database: Option<String>,
    lexer: Lexer<'a>,
    /// The table that the user asked for. Without one, the dump must have rows of only one table.
    asked: Option<String>,
    advice_to_choose: &'static str,
    /// The tables that `CREATE TABLE` has declared, and the number of their tokens.
    declared: Vec<TableDefinition>,
    declared_tokens: u64,
    lease: Lease,
    /// The table and the columns that the first `INSERT` named. All later ones must name the same.
    first_insert: Option<TableDefinition>,
    /// The text of that statement before its rows, which the later ones usually repeat.
    insert_text: Vec<u8>,
    /// `Some` between the `VALUES` of an `INSERT` and its semicolon.
    rows: Option<RowScanner>,
    pairs: OpenPairs,
}

impl<'a> Dump<'a> {
    /// Reads up to the first row, and returns that row's table.
    pub fn open(
        file: FileContext<'a>,
        stream: Lookahead<'a>,
        request: &Request<'_>,
    ) -> Result<(Self, TableDefinition)> {
        let mut dump = Self {
            database: None,
            lease: file.lease(),
            lexer: Lexer::new(file, stream),
            asked: request.sheet.map(String::from),
            advice_to_choose: request.advice_to_choose_part(),
            declared: Vec::new(),
            declared_tokens: 0,
            first_insert: None,
            insert_text: Vec::new(),
            rows: None,
            pairs: OpenPairs::default(),
        };
        dump.seek_insert()?;
        let table = dump.table()?;
        Ok((dump, table))
    }

    /// An `INSERT` that lists its columns decides their order.
    fn table(&self) -> Result<TableDefinition> {
        let name = self.first_insert.as_ref().map(|insert| &insert.name).or(self.asked.as_ref());
        let declared = self.declared.iter().rfind(|table| name.is_none_or(|name| *name == table.name));
        match (self.first_insert.clone(), declared) {
            (Some(mut insert), Some(declared)) if !insert.columns.is_empty() => {
                for column in &mut insert.columns {
                    let same =
                        declared.columns.iter().find(|own| own.name.eq_ignore_ascii_case(&column.name));
                    column.value_type = same.and_then(|own| own.value_type.clone());
                }
                Ok(insert)
            }
            (_, Some(declared)) => Ok(declared.clone()),
            (Some(insert), None) => Ok(insert),
            (None, None) => Err(self.no_table()),
        }
    }

    fn no_table(&self) -> Error {
        let file = &self.lexer.file;
        let Some(asked) = &self.asked else {
            return file.error("the SQL dump holds no table").with_remedy("check that it is whole");
        };
        let names: Vec<_> =
            self.declared.iter().take(TABLES_SHOWN).map(|table| quoted(&table.name)).collect();
        let error = file.error(format!("the SQL dump has no table {}", quoted(asked)));
        if names.is_empty() {
            error.with_remedy("check the name")
        } else {
            error.with_remedy(format!("name one of {}", names.join(", ")))
        }
    }

    /// Moves to the rows of the table's next `INSERT`, or to the end of the file.
    fn seek_insert(&mut self) -> Result<()> {
        while let Some(statement) = self.next_statement()? {
            if is_insert(&statement) {
                if self.enter_insert(&statement)? {
                    return Ok(());
                }
            } else if is_create_table(&statement) {
                self.declared_tokens += statement.len() as u64;
                self.lease.grow_to(self.declared_tokens * TOKEN_BYTES, "the list of its tables")?;
                self.declared.extend(table_of(&statement));
            } else if is_garbled_insert(&statement) {
                let error =
                    self.lexer.file.error_at(self.lexer.line, "a statement has VALUES, but is no INSERT");
                return Err(error.with_remedy("check it for stray characters"));
            } else if let [first, second, ..] = &statement[..] {
                if first.is("USE") {
                    self.database = second.name().map(String::from);
                } else if let Token::Word(first) = first
                    && let Token::Word(second) = second
                {
                    self.pairs.see(&format!("{first} {second}").to_ascii_uppercase());
                }
            }
        }
        match self.pairs.missing() {
            Some(statement) => Err(self.lexer.cut_short(&format!("before its {statement}"))),
            None => Ok(()),
        }
    }

    /// The tokens up to the next semicolon, or up to the `VALUES` of an `INSERT`. `None` at the end.
    fn next_statement(&mut self) -> Result<Option<Vec<Token>>> {
        let mut statement = Vec::new();
        while let Some(token) = self.lexer.next()? {
            match token {
                Token::Comment(text) => self.see_comment(&text),
                Token::Mark(b';') => return Ok(Some(statement)),
                _ if statement.is_empty() && token.is("DELIMITER") => self.skip_routines()?,
                _ if statement.len() == MAX_TOKENS => {
                    let error = self.lexer.file.error_at(self.lexer.line, "a statement is too long");
                    return Err(error.with_remedy("check that the file is a dump by mysqldump"));
                }
                _ => {
                    let opens_rows = is_insert(&statement) && (token.is("VALUES") || token.is("VALUE"));
                    statement.push(token);
                    if opens_rows {
                        return Ok(Some(statement));
                    }
                }
            }
        }
        if statement.is_empty() { Ok(None) } else { Err(self.lexer.cut_short("within a statement")) }
    }

    fn see_comment(&mut self, text: &str) {
        if text.starts_with("/*!") {
            self.pairs.see(text);
        } else if let Some((_, name)) = text.split_once(" Database: ") {
            let name = name.trim().trim_matches('`');
            self.database = (!name.is_empty()).then(|| name.into());
        }
    }

    /// Triggers and procedures stand between `DELIMITER ;;` and `DELIMITER ;`. Their `INSERT`s are not data.
    fn skip_routines(&mut self) -> Result<()> {
        let mut line = format!("DELIMITER {}", self.lexer.rest_of_line()?.trim());
        while !line.trim().eq_ignore_ascii_case("DELIMITER ;") {
            self.lexer.skip_white_space()?;
            if self.lexer.peek(1)?.is_empty() {
                return Err(self.lexer.cut_short("within a procedure"));
            }
            line = self.lexer.rest_of_line()?;
        }
        Ok(())
    }

    /// Returns false if the statement was of another table, and was skipped.
    fn enter_insert(&mut self, statement: &[Token]) -> Result<bool> {
        let refusal = |reason: String| self.lexer.file.error_at(self.lexer.line, reason);
        let has_rows = statement.last().is_some_and(|last| last.is("VALUES") || last.is("VALUE"));
        let insert = if has_rows { table_of(statement) } else { None };
        let Some(insert) = insert else {
            let error = refusal("an INSERT has no list of VALUES".into());
            return Err(error.with_remedy("load the file into MySQL, and dump it with mysqldump"));
        };
        self.rows = Some(RowScanner::default());
        if self.asked.as_ref().is_some_and(|asked| *asked != insert.name) {
            while self.rows.is_some() {
                self.scan_rows(None)?;
            }
            return Ok(false);
        }
        match &self.first_insert {
            None => {
                let name = insert.name.replace('`', "``");
                if insert.columns.is_empty() {
                    self.insert_text = format!("INSERT INTO `{name}` VALUES ").into();
                }
                self.first_insert = Some(insert);
            }
            Some(first) if first.name != insert.name => {
                let names = format!("{} and {}", quoted(&first.name), quoted(&insert.name));
                let error = refusal(format!("the SQL dump holds several tables, among them {names}"));
                return Err(error.with_remedy(self.advice_to_choose));
            }
            Some(first) if first.columns != insert.columns => {
                let error = refusal("this INSERT lists other columns than the first one".into());
                return Err(error.with_remedy("load the file into MySQL, and dump it with mysqldump"));
            }
            Some(_) => {}
        }
        Ok(true)
    }

    /// Moves to the rows of the next `INSERT` without the lexer, if it stands on the next line and is
    /// spelled as the first was. A dump with a statement for each row is read much faster for that.
    fn enter_repeated_insert(&mut self) -> Result<bool> {
        let length = 1 + self.insert_text.len();
        let upcoming = self.lexer.peek(length)?.strip_prefix(b"\n");
        if self.insert_text.is_empty() || upcoming != Some(&self.insert_text) {
            return Ok(false);
        }
        self.lexer.skip(length)?;
        self.rows = Some(RowScanner::default());
        Ok(true)
    }

    /// Moves through the buffered bytes of the open `INSERT`. Returns whether it stopped between two rows.
    fn scan_rows(&mut self, block: Option<&mut BlockWriter<'_>>) -> Result<bool> {
        let Some(scanner) = &mut self.rows else { return Ok(true) };
        let line = self.lexer.line;
        let bytes = self.lexer.buffered()?;
        if bytes.is_empty() {
            return Err(self.lexer.cut_short("within an INSERT"));
        }
        let room = block.as_ref().map_or(usize::MAX, |block| block.room());
        let (length, stop) = scanner.scan(bytes, room);
        if let Some(block) = block {
            block.append(&bytes[..length], line)?;
        }
        self.lexer.skip(length)?;
        if stop == EndOf::Statement {
            self.rows = None;
        }
        Ok(stop != EndOf::Bytes)
    }
}

impl Splitter for Dump<'_> {
    fn fill(&mut self, block: &mut BlockWriter<'_>) -> Result<()> {
        loop {
            if self.rows.is_none() {
                let line = self.lexer.line;
                if self.enter_repeated_insert()? {
                    block.append(b"\n", line)?;
                } else if block.is_empty() {
                    self.seek_insert()?;
                }
            }
            // The next statement may start many lines further on, so it opens a new block.
            if self.rows.is_none() {
                return Ok(());
            }
            let is_between_rows = self.scan_rows(Some(block))?;
            if is_between_rows && block.is_full() {
                return Ok(());
            }
        }
    }
}

/// Where a scan stopped.
#[derive(PartialEq)]
enum EndOf {
    Bytes,
    Row,
    Statement,
}

/// Follows the strings of an `INSERT`, in which a parenthesis or a semicolon ends nothing.
#[derive(Default)]
struct RowScanner {
    /// The quote of the open string.
    quote: Option<u8>,
    /// Whether the last byte was a backslash in a string.
    is_escaped: bool,
}

impl RowScanner {
    /// Returns the length up to the end of the statement, or else up to the first end of a row after `room`
    /// bytes, or else of all `bytes`.
    fn scan(&mut self, bytes: &[u8], room: usize) -> (usize, EndOf) {
        let mut position = 0;
        while position < bytes.len() {
            if std::mem::take(&mut self.is_escaped) {
                position += 1;
                continue;
            }
            let rest = &bytes[position..];
            let found = match self.quote {
                Some(quote) => memchr2(quote, b'\\', rest),
                None if position < room => {
                    memchr3(b'\'', b'"', b';', &rest[..rest.len().min(room - position)])
                }
                None => rest.iter().position(|byte| b"'\";)".contains(byte)),
            };
            let Some(offset) = found else {
                let stopped_at_room = self.quote.is_none() && position < room;
                position = if stopped_at_room { room.min(bytes.len()) } else { bytes.len() };
                continue;
            };
            position += offset + 1;
            match rest[offset] {
                b';' => return (position, EndOf::Statement),
                b')' => return (position, EndOf::Row),
                b'\\' => self.is_escaped = true,
                _ if self.quote.is_some() => self.quote = None,
                quote => self.quote = Some(quote),
            }
        }
        (bytes.len(), EndOf::Bytes)
    }
}
