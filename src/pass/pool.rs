//! The pool of rank vectors. They are in memory while the budget lasts, and then in one scratch file.
//!
//! A pass takes a vector for its result, and the solver gives back those that it no longer needs.

use std::sync::Arc;

use crate::error::Result;
use crate::format::vector::{Paging, Piece, Precision, Vector};
use crate::storage::{Buffer, Context, DiskFile, FileRef};

/// The most vectors that the solver has in use at once for one ranking.
pub(crate) const MAX_VECTORS: usize = 10;

pub(crate) struct VectorPool {
    context: Context,
    paging: Paging,
    /// The bytes that the budget has left for vectors.
    room: usize,
    /// Whether the budget has room for every vector that the solver may use.
    is_roomy: bool,
    free_in_memory: Vec<Vector>,
    free_on_disk: Vec<Vector>,
    file: Option<DiskFile>,
    file_length: u64,
}

impl VectorPool {
    pub fn new(context: &Context, paging: Paging) -> Self {
        Self {
            context: context.clone(),
            paging,
            room: 0,
            is_roomy: false,
            free_in_memory: Vec::new(),
            free_on_disk: Vec::new(),
            file: None,
            file_length: 0,
        }
    }

    pub fn allow_in_memory(&mut self, bytes: usize, lanes: usize) {
        self.room = bytes;
        self.is_roomy = bytes >= lanes * MAX_VECTORS * self.memory_of(Precision::Double);
    }

    fn memory_of(&self, precision: Precision) -> usize {
        self.paging.slots as usize * precision.bytes()
    }

    /// A double-precision vector whose every slot is yet to be written.
    pub fn take(&mut self) -> Result<Vector> {
        self.take_in(Precision::Double)
    }

    pub fn take_in(&mut self, precision: Precision) -> Result<Vector> {
        if let Some(vector) = take_from(&mut self.free_in_memory, precision) {
            return Ok(vector);
        }
        // The free vectors are all of the other precision, and give way if that makes enough room.
        let needed = self.memory_of(precision);
        let each_free = self.free_in_memory.first().map_or(0, |free| self.memory_of(free.precision()));
        if self.room + self.free_in_memory.len() * each_free < needed {
            return self.take_on_disk(precision);
        }
        while self.room < needed {
            self.free_in_memory.pop();
            self.room += each_free;
        }
        self.room -= needed;
        let slots = self.paging.slots as usize;
        match precision {
            Precision::Double => Buffer::zeroed(&self.context, slots).map(Vector::Memory),
            Precision::Single => Buffer::zeroed(&self.context, slots).map(Vector::SingleMemory),
        }
    }

    /// As [`take_in`](Self::take_in), for a vector that is read less often than the ranks. It is in memory only
    /// if the budget has room for all of the solver's vectors.
    pub fn take_spare(&mut self, precision: Precision) -> Result<Vector> {
        if self.is_roomy { self.take_in(precision) } else { self.take_on_disk(precision) }
    }

    pub fn take_on_disk(&mut self, precision: Precision) -> Result<Vector> {
        if let Some(vector) = take_from(&mut self.free_on_disk, precision) {
            return Ok(vector);
        }
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(DiskFile::scratch(&self.context)?),
        };
        let piece = Piece::whole(self.paging, file, self.file_length);
        self.file_length += self.paging.with_precision(precision).bytes();
        Ok(match precision {
            Precision::Double => Vector::Disk(vec![piece]),
            Precision::Single => Vector::SingleDisk(piece),
        })
    }

    /// Takes a vector back for reuse. A vector in any file but the pool's is left alone.
    pub fn give(&mut self, vector: Vector) {
        match vector {
            Vector::Memory(_) | Vector::SingleMemory(_) => self.free_in_memory.push(vector),
            Vector::Listed { .. } => {}
            Vector::Disk(ref pieces) if !self.holds(&pieces[0]) => {}
            Vector::Disk(_) | Vector::SingleDisk(_) => self.free_on_disk.push(vector),
            Vector::Relative { base, difference } => {
                self.give_shared(base);
                self.give(*difference);
            }
        }
    }

    /// Takes a vector back if this is its last user.
    pub fn give_shared(&mut self, vector: Arc<Vector>) {
        if let Some(vector) = Arc::into_inner(vector) {
            self.give(vector);
        }
    }

    fn holds(&self, piece: &Piece) -> bool {
        matches!((&piece.file, &self.file), (FileRef::Open(file), Some(ours)) if file.is(ours))
    }
}

fn take_from(free: &mut Vec<Vector>, precision: Precision) -> Option<Vector> {
    let index = free.iter().rposition(|vector| vector.precision() == precision)?;
    Some(free.swap_remove(index))
}
