//! Replacements for the slow parts of the static binary's C library. Only `main.rs` compiles this file, so a
//! program that uses our library keeps its own.

use std::ffi::c_int;

/// The C library maps and unmaps every medium-sized block. This allocator reuses them as glibc's does, and unlike
/// faster ones it keeps no caches that the memory cap would have to pay for.
#[global_allocator]
static ALLOCATOR: dlmalloc::GlobalDlmalloc = dlmalloc::GlobalDlmalloc;

/// Compares eight bytes at a time. The C library takes one, and ids often share long beginnings.
///
/// # Safety
///
/// Both pointers must lead to `length` readable bytes.
#[unsafe(no_mangle)]
unsafe extern "C" fn memcmp(left: *const u8, right: *const u8, length: usize) -> c_int {
    const WORD: usize = size_of::<u64>();
    let mut done = 0;
    while length - done >= WORD {
        // SAFETY: the word ends within `length`.
        let word = |bytes: *const u8| u64::from_be(unsafe { bytes.add(done).cast::<u64>().read_unaligned() });
        if word(left) != word(right) {
            return word(left).cmp(&word(right)) as c_int;
        }
        done += WORD;
    }
    while done < length {
        // SAFETY: the byte is within `length`.
        let difference = unsafe { c_int::from(*left.add(done)) - c_int::from(*right.add(done)) };
        if difference != 0 {
            return difference;
        }
        done += 1;
    }
    0
}

/// The compiler calls this where only equality counts.
///
/// # Safety
///
/// As for [`memcmp`].
#[unsafe(no_mangle)]
unsafe extern "C" fn bcmp(left: *const u8, right: *const u8, length: usize) -> c_int {
    // SAFETY: the caller gives the same promise.
    unsafe { memcmp(left, right, length) }
}
