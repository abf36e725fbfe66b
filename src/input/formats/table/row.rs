//! One row of a table, in a buffer that is used again for the next.

use std::borrow::Cow;

use smallvec::SmallVec;

use crate::model::id::Id;
use crate::text::quoted;

/// As many as a spreadsheet has.
pub(in crate::input) const MAX_COLUMNS: usize = 1 << 14;

/// It follows each item of a list. UTF-8 never has this byte.
const ITEM_END: u8 = 0xff;

/// The fields without their quotes and padding. A field past the end reads as empty.
#[derive(Clone, Debug, Default)]
pub(in crate::input) struct Row {
    /// All fields, one after another.
    bytes: Vec<u8>,
    /// Where each field ends in `bytes`.
    ends: Vec<u32>,
    /// The columns whose fields are lists, in rising order. An empty list is just an empty field.
    lists: Vec<u32>,
}

impl Row {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
        self.lists.clear();
    }

    pub fn push(&mut self, field: &[u8]) {
        self.extend_field(field);
        self.end_field();
    }

    pub fn extend_field(&mut self, part: &[u8]) {
        self.bytes.extend_from_slice(part);
    }

    pub fn end_field(&mut self) {
        self.ends.push(self.bytes.len() as u32);
    }

    /// Adds an item to the open field, which makes that field a list. An empty item stands for a null.
    pub fn push_item(&mut self, item: &[u8]) {
        self.mark_list();
        // An item that holds the terminator is not UTF-8, and stays so with another invalid byte.
        self.bytes.extend(item.iter().map(|&byte| byte.min(ITEM_END - 1)));
        self.bytes.push(ITEM_END);
    }

    /// Appends a list from the bytes that [`Self::field`] gave for one. An item that is cut short is dropped.
    pub fn push_list(&mut self, field: &[u8]) {
        if let Some(last) = memchr::memrchr(ITEM_END, field) {
            self.mark_list();
            self.extend_field(&field[..=last]);
        }
        self.end_field();
    }

    fn mark_list(&mut self) {
        let column = self.width() as u32;
        if self.lists.last() != Some(&column) {
            self.lists.push(column);
        }
    }

    /// Appends a field of another row, which may be a list.
    pub fn push_field_of(&mut self, other: &Self, column: usize) {
        if other.is_list(column) {
            self.mark_list();
        }
        self.push(other.field(column));
    }

    #[inline]
    pub fn is_list(&self, column: usize) -> bool {
        self.lists.binary_search(&(column as u32)).is_ok()
    }

    /// The items of a list. Any other field is its own one item, and an empty field has none.
    pub fn items(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        let field = self.field(column);
        let is_list = self.is_list(column);
        let items = if is_list { &field[..field.len() - 1] } else { field };
        items.split(move |&byte| is_list && byte == ITEM_END).take_while(move |_| !field.is_empty())
    }

    /// Appends empty fields up to this width.
    pub fn pad_to(&mut self, width: usize) {
        while self.width() < width {
            self.end_field();
        }
    }

    /// The bytes of all fields.
    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// The width without the empty fields at the end.
    pub fn filled_width(&self) -> usize {
        (0..self.width()).rfind(|&column| !self.field(column).is_empty()).map_or(0, |last| last + 1)
    }

    pub fn is_blank(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn field(&self, column: usize) -> &[u8] {
        let Some(&end) = self.ends.get(column) else { return &[] };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.bytes[start as usize..end as usize]
    }

    /// For detection and messages, where a stray byte does no harm.
    pub fn cell(&self, column: usize) -> Cow<'_, str> {
        if self.is_list(column) {
            let items: Vec<_> = self.items(column).map(String::from_utf8_lossy).collect();
            return format!("[{}]", items.join(", ")).into();
        }
        String::from_utf8_lossy(self.field(column))
    }

    pub fn cells(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.width()).map(|column| self.cell(column))
    }

    pub fn text(&self, column: usize) -> Result<&str, String> {
        if self.is_list(column) {
            return Err(format!("expected one value, and found the list {}", quoted(&self.cell(column))));
        }
        decoded(self.field(column))
    }

    /// Gives `each` the texts of these columns. A list is spelled as `[a, b]`.
    #[inline]
    pub fn with_texts<T, E: From<String>>(
        &self,
        columns: &[usize],
        each: impl FnOnce(&[&str]) -> Result<T, E>,
    ) -> Result<T, E> {
        if columns.is_empty() {
            return each(&[]);
        }
        let lists = columns.iter().filter(|&&column| self.is_list(column));
        let spelled: Vec<Cow<'_, str>> = lists.map(|&column| self.cell(column)).collect();
        let mut spelled = spelled.iter();
        let mut texts = SmallVec::<[&str; 8]>::new();
        for &column in columns {
            let list = if self.is_list(column) { spelled.next() } else { None };
            texts.push(list.map_or_else(|| self.text(column), |list| Ok(list))?);
        }
        each(&texts)
    }

    /// `role` is what the id is to the row, such as "source".
    pub fn id(&self, column: usize, role: &str) -> Result<Id<'_>, String> {
        match self.text(column)? {
            "" if column >= self.width() => {
                let number = column + 1;
                let first = quoted(&self.cell(0));
                Err(format!("the row that opens with {first} has no column {number} for the {role}"))
            }
            "" => Err(format!("the {role} is empty")),
            text => Id::parse(text),
        }
    }
}

pub(in crate::input) fn decoded(field: &[u8]) -> Result<&str, String> {
    str::from_utf8(field).map_err(|_| {
        let field = quoted(&String::from_utf8_lossy(field));
        format!(
            "{field} is not in the encoding of the text before it; save the file as UTF-8, or give --encoding"
        )
    })
}
